"""The records that describe a problem to the kernels, and a flight's decision as one integer.

In every record, `first_x` and `end_x` delimit its run of the array of x.
"""

from typing import Any, NamedTuple

import numpy as np

from slotstream.allocation.compiled import Ints, Records, inlined, spans

# A choice is the number of one of a flight's open routes, above its delay in seconds.
ROUTE_SHIFT = 32
DELAY_MASK = (1 << ROUTE_SHIFT) - 1
CANCEL = 255 << ROUTE_SHIFT
CHOICE_BITS = ROUTE_SHIFT + 8
NO_CHOICE = -1

# Later than any time or delay, yet safe to add to one.
NEVER = 1 << 60
# Costs that differ by less than this are equal.
TOLERANCE = 1e-7


def record(whole: str, real: str = "") -> np.dtype[Any]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields)


# Any step from `earliest_s` to `latest_s` is open, and so is `held`, the choice already issued.
# `present` is the choice in force. The `anchor` choices of all flights fit together. Fairness
# multiplies the cost of a wait by `emphasis`.
FLIGHT = record(
    "first_route end_route first_crossing end_crossing first_margin end_margin first_piece "
    "end_piece etot late may_exceed fixed earliest_s latest_s may_cancel "
    "held present anchor",
    "weight emphasis",
)
# `longer_s` is the flying time that a route adds to the filed one.
ROUTE = record("first_crossing end_crossing longer_s", "detour_min")
# Undelayed, a route meets a limit at `eto`. Its rows before `first_row` have ended by then.
CROSSING = record("limit eto first_row end_row")
# On a cost curve, a delay beyond `after_s` costs `cost_min` and more for each further second.
PIECE = record("after_s", "cost_min slope_min_per_s")
LIMIT = record("first_row end_row first_series end_series declared")
# Windows of `length` rows, of which the first starts at `first_row` and each next one a row later.
SERIES = record("length first_row first_window end_window")


class Terms(NamedTuple):
    """The settings that decide which delays exist and what they cost."""

    step_s: int
    delay_exponent: float
    reactionary_weight: float
    cancellation_cost_min: float


class Arrays(NamedTuple):
    """Some flights, and the limits. Row r is the time `[start[r], end[r])`.

    A limit without sliding windows has one series, of windows that are a row long. Where no limit
    slides, window n is therefore row n.
    """

    flights: Records
    routes: Records
    crossings: Records
    margins_s: Ints
    pieces: Records
    limits: Records
    series: Records
    start: Ints
    end: Ints
    terms: Terms

    def only(self, flights: Ints) -> "Arrays":
        """Return these flights, numbered anew. Their records are copies, and the rest is shared."""
        return self._replace(flights=self.flights.take(flights))

    def crossed(self) -> tuple[Ints, Ints]:
        """Return the crossings of all the flights' routes, and the flight of each."""
        first, end = self.flights["first_crossing"], self.flights["end_crossing"]
        return spans(first, end), np.repeat(np.arange(len(first)), end - first)


@inlined
def route_of(a: Arrays, f: int, choice: int) -> Any:
    return a.routes[a.flights[f]["first_route"] + (choice >> ROUTE_SHIFT)]


@inlined
def crossings_of(a: Arrays, f: int, choice: int) -> tuple[int, int]:
    """Return the range of a choice's crossings. It is empty for a flight that does not fly."""
    if not 0 <= choice < CANCEL:
        return 0, 0
    route = route_of(a, f, choice)
    return route["first_crossing"], route["end_crossing"]


@inlined
def delay_to(a: Arrays, crossing: int, time: int) -> int:
    """Return the least delay with which a crossing happens at `time` or later."""
    wait_s = time - a.crossings[crossing]["eto"]
    return int(wait_s + -wait_s % a.terms.step_s)


@inlined
def allows(a: Arrays, f: int, choice: int) -> bool:
    """`Problem.allows`."""
    flight, delay_s = a.flights[f], choice & DELAY_MASK
    if choice == NO_CHOICE:
        return False
    if choice == flight["held"]:
        return True
    if choice == CANCEL:
        return bool(flight["may_cancel"])
    return bool(
        choice >> ROUTE_SHIFT < flight["end_route"] - flight["first_route"]
        and flight["earliest_s"] <= delay_s <= flight["latest_s"]
        and delay_s % a.terms.step_s == 0
    )
