"""The names of the allocation methods, and what each of them supports."""

from typing import NamedTuple

# A built-in method's name, or that of a user's: an entry point, MODULE:NAME, or one on offer.
Method = str
METHOD_PATTERN = r"^[\w.:-]{1,128}$"


class MethodTraits(NamedTuple):
    """What a method does, for the code that depends on it.

    A method that `optimises` proves a bound, gives prices and reports its progress, and its answer
    does not depend on the order of the day's flights. Without `weighs_costs` it goes by that order
    alone, and without `keeps_limits` it works on slot lists of its own. `unused_room` explains to a
    user why a flight waits although there was room. A user's `own` method is never replaced by the
    greedy fallback in a replay.
    """

    optimises: bool = False
    weighs_costs: bool = False
    keeps_limits: bool = True
    reroutes: bool = True
    own: bool = False
    unused_room: str = "There was room, which the {method} method did not use."


METHODS: dict[Method, MethodTraits] = {
    "cg": MethodTraits(
        optimises=True,
        weighs_costs=True,
        unused_room=(
            "There was room. The optimiser stopped within its gap, or kept it for another flight."
        ),
    ),
    "casa": MethodTraits(
        keeps_limits=False,
        reroutes=False,
        unused_room="The interval had room, but CASA deals single slots in planned order.",
    ),
    "fpfs": MethodTraits(),
    "chronological": MethodTraits(),
    "repair": MethodTraits(weighs_costs=True),
}
_OWN = MethodTraits(weighs_costs=True, reroutes=False, own=True)


def traits_of(method: Method) -> MethodTraits:
    return METHODS.get(method, _OWN)
