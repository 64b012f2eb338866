"""Compiled kernels, and the types of the arrays that they work on."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
# Unsigned, so that the compiled loops need not allow for indices that count from the end.
Indices = NDArray[np.uint32]
Flags = NDArray[np.bool_]
Records = NDArray[Any]
Record = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Kernels never allocate: their callers pass the output arrays. Numba can then leave out reference
# counting, which otherwise costs more than pricing a flight does, and compiles much faster.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# The wrapper that lets Python call a function takes longer to compile than most functions do.
_INNER_OPTIONS = _OPTIONS | {"no_cpython_wrapper": True}


@cache
def _digest_of_sources() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without setting up the compiler, which takes longer than most solves.

    Numba would set it up for the sake of its runtime, which kernels do not use.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba watches only the kernel's own file, but compiles in helpers and constants from
        # others. It compares this version before it unpickles types that may no longer exist.
        self._cache_file._version = numba.__version__, _digest_of_sources()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def kernel(function: _Function) -> _Function:
    """Compile a function on first use. It runs without the GIL and is cached on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = _KernelCache(function)
    return cast(_Function, compiled)


def subroutine(function: _Function) -> _Function:
    """Compile a function that only kernels call. A call from Python would crash."""
    return cast(_Function, numba.njit(**_INNER_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a subroutine into its callers. A call would copy every array's description."""
    return cast(_Function, numba.njit(forceinline=True, **_INNER_OPTIONS)(function))


def ints(size: int) -> Ints:
    """Return an output array whose content is undefined."""
    return np.empty(size, np.int64)


def offsets(counts: Ints) -> Ints:
    """Return where each of several consecutive runs starts, and where the last one ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def spans(starts: Ints, ends: Ints) -> Ints:
    """Return the ranges `starts[i]:ends[i]`, joined."""
    counts = ends - starts
    before = offsets(counts)
    return np.arange(before[-1]) + np.repeat(starts - before[:-1], counts)


def dot(left: NDArray[Any], right: NDArray[Any]) -> float:
    """Return a scalar product. BLAS would round differently for each number of threads."""
    return float((left * right).sum())
