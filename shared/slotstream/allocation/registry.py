"""From a method's name to its allocator, built in or a user's own."""

import pkgutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import MappingProxyType

from slotstream.allocation.own_method import OwnMethodAllocator
from slotstream.allocation.problem import Allocator
from slotstream.allocation.progress import ProgressReporter
from slotstream.allocation.traits import METHODS, Method, traits_of
from slotstream.allocation.within_reach import WithinReach
from slotstream.errors import InputError

ENTRY_POINTS = "slotstream.methods"
# Imported on demand, because loading compiled kernels takes a noticeable moment.
_ALLOCATORS: dict[Method, str] = {
    "cg": "optimiser.driver:Optimiser",
    "casa": "baselines.casa.allocator:Casa",
    "fpfs": "baselines.in_order:FirstPlannedFirstServed",
    "chronological": "baselines.in_order:Chronological",
    "repair": "baselines.repair.allocator:HeuristicRepair",
}
_offered: ContextVar[Mapping[str, object]] = ContextVar("offered", default=MappingProxyType({}))


@contextmanager
def offering(methods: Mapping[str, object]) -> Iterator[None]:
    """Make Python objects known as methods, by name, for the time being."""
    token = _offered.set(methods)
    try:
        yield
    finally:
        _offered.reset(token)


def offered() -> Mapping[str, object]:
    return _offered.get()


def check_method(method: Method, own_code: bool) -> None:
    """Raise a `ValueError` unless a method can be found. Only with `own_code` is any imported."""
    if method in METHODS or method in offered():
        return
    installed = entry_points(group=ENTRY_POINTS).names
    if method not in installed and not (own_code and ":" in method):
        other = ", or your own as MODULE:NAME" if own_code else ""
        known = ", ".join([*METHODS, *sorted(installed)])
        raise ValueError(f"method: expected one of {known}{other}")
    if own_code:
        find_own_method(method)


def find_own_method(method: Method) -> object:
    if method in offered():
        return offered()[method]
    installed = entry_points(group=ENTRY_POINTS)
    try:
        if method in installed.names:
            return installed[method].load()
        # The command does not look in the working directory by itself.
        if (folder := str(Path.cwd())) not in sys.path:
            sys.path.append(folder)
        return pkgutil.resolve_name(method)
    except Exception as error:
        raise InputError(
            f"method {method} cannot be loaded: {type(error).__name__}: {error}"
        ) from error


def create_allocator(method: Method, reporter: ProgressReporter | None = None) -> Allocator:
    traits = traits_of(method)
    if traits.own:
        return OwnMethodAllocator(method, find_own_method(method))
    kind = pkgutil.resolve_name(f"slotstream.allocation.{_ALLOCATORS[method]}")
    return WithinReach(partial(kind, reporter) if traits.optimises else kind)


def load_method(method: Method, for_any_day: bool = False) -> None:
    """Load a built-in method's kernels now, so that its first use need not.

    `for_any_day` adds those that only some days and settings call for.
    """
    traits = traits_of(method)
    if traits.own:
        return
    create_allocator(method)
    if for_any_day and traits.optimises:
        import_module("slotstream.allocation.optimiser.driver").load_rest()
