"""The allocation methods by name, and what each of them supports."""

import pkgutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

from slotstream.errors import InputError

if TYPE_CHECKING:
    from slotstream.allocation.problem import Allocator
    from slotstream.allocation.progress import ProgressReporter

# A built-in method's name, or that of a user's: an entry point, MODULE:NAME, or one in `offered`.
Method = str
METHOD_PATTERN = r"^[\w.:-]{1,128}$"
ENTRY_POINTS = "slotstream.methods"


class MethodTraits(NamedTuple):
    """What a method does, for the code that depends on it.

    `allocator` names its class, which is imported on demand because loading compiled kernels takes
    a noticeable moment. A method that `optimises` proves a bound, gives prices and reports its
    progress, and its answer does not depend on the order of the day's flights. Without
    `weighs_costs` it goes by that order alone, and without `keeps_limits` it works on slot lists of
    its own. `unused_room` explains to a user why a flight waits although there was room. A
    user's `own` method is never replaced by the greedy repair in a replay.
    """

    allocator: str
    optimises: bool = False
    weighs_costs: bool = False
    keeps_limits: bool = True
    reroutes: bool = True
    own: bool = False
    unused_room: str = "There was room, which the {method} method did not use."


METHODS: dict[Method, MethodTraits] = {
    "cg": MethodTraits(
        "cg.optimiser:Optimiser",
        optimises=True,
        weighs_costs=True,
        unused_room=(
            "There was room. The optimiser stopped within its gap, or kept it for another flight."
        ),
    ),
    "casa": MethodTraits(
        "casa.allocator:Casa",
        keeps_limits=False,
        reroutes=False,
        unused_room="The interval had room, but CASA deals single slots in planned order.",
    ),
    "fpfs": MethodTraits("heuristics.in_order:FirstPlannedFirstServed"),
    "chronological": MethodTraits("heuristics.in_order:Chronological"),
    "repair": MethodTraits("repair.allocator:HeuristicRepair", weighs_costs=True),
}


_OWN = MethodTraits("own_method:OwnMethodAllocator", weighs_costs=True, reroutes=False, own=True)
_offered: ContextVar[Mapping[str, object]] = ContextVar("offered", default=MappingProxyType({}))


def traits_of(method: Method) -> MethodTraits:
    return METHODS.get(method, _OWN)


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


def create_allocator(method: Method, reporter: "ProgressReporter | None" = None) -> "Allocator":
    traits = traits_of(method)
    module, _, name = traits.allocator.partition(":")
    kind = getattr(import_module(f"slotstream.allocation.{module}"), name)
    arguments = [method] if traits.own else [reporter] if traits.optimises else []
    allocator: Allocator = kind(*arguments)
    return allocator


def load_method(method: Method, for_any_day: bool = False) -> None:
    """Load a built-in method's kernels now, so that its first use need not.

    `for_any_day` adds those that only some days and settings call for.
    """
    traits = traits_of(method)
    if traits.own:
        return
    create_allocator(method)
    if for_any_day and traits.optimises:
        import_module("slotstream.allocation.cg.optimiser").load_rest()
