"""What a minute of delay costs here and there. The search's constants are in such minutes."""

from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.cost import cost_of
from slotstream.allocation.arrays.model import CANCEL, DELAY_MASK, Arrays, crossings_of
from slotstream.allocation.compiled import Floats, Ints, kernel

# What a minute costs a flight is measured over this many.
_SLOPE_MIN = 5


class Scales(NamedTuple):
    """The typical cost of a minute in each `limit`, and in the dearest that each `flight` meets.

    A flight that meets more limits is less sure of its place, so its `noise` is greater.
    """

    limit: Floats
    flight: Floats
    noise: Floats
    limits_per_flight: float

    @classmethod
    def at(cls, a: Arrays, choices: Ints) -> "Scales":
        limit, entries = np.zeros((2, len(a.limits)))
        flight, met = np.zeros((2, len(choices)))
        _measure(a, np.where(choices == CANCEL, 0, choices), limit, entries, flight, met)
        met = np.maximum(met, 1)
        return cls(limit, flight, flight * np.sqrt(met), float(met.mean()) if len(met) else 1.0)


@kernel
def _measure(
    a: Arrays, choices: Ints, limit: Floats, entries: Floats, flight: Floats, met: Floats
) -> None:
    """Means are taken of square roots, which keeps a few dear flights from setting the scale."""
    typical = 0.0 if len(choices) else 1.0
    for f, choice in enumerate(choices):
        # The smaller of two slopes, so that a step in a curve is not taken for its steepness.
        middle = cost_of(a, f, choice + 60 * _SLOPE_MIN)
        rise = min(
            middle - cost_of(a, f, choice), cost_of(a, f, choice + 120 * _SLOPE_MIN) - middle
        )
        root = np.sqrt(max(rise / _SLOPE_MIN, 0.1 * a.flights[f]["weight"]))
        typical += root / len(choices)
        first, end = crossings_of(a, f, choice)
        for crossing in a.crossings[first:end]:
            if crossing["eto"] + (choice & DELAY_MASK) >= a.start[crossing["first_row"]]:
                limit[crossing["limit"]] += root
                entries[crossing["limit"]] += 1
    for number in range(len(limit)):
        limit[number] = ((limit[number] + typical) / (entries[number] + 1)) ** 2
    for f, choice in enumerate(choices):
        flight[f] = 0.1 * typical**2
        first, end = crossings_of(a, f, choice)
        for crossing in a.crossings[first:end]:
            if crossing["eto"] + (choice & DELAY_MASK) >= a.start[crossing["first_row"]]:
                flight[f], met[f] = max(flight[f], limit[crossing["limit"]]), met[f] + 1
