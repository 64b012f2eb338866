"""How much more delay a flight can take before it holds up its aircraft's next legs."""

from collections.abc import Sequence
from itertools import pairwise

from slotstream.allocation.settings import Settings
from slotstream.network.flights import FlightPlan
from slotstream.network.rotations import margin_s
from slotstream.network.times import MINUTE


def planned_margins_s(legs: Sequence[FlightPlan], settings: Settings) -> list[int]:
    """Return the margin after each leg of a rotation but the last."""
    turnaround_s = settings.turnaround_min * MINUTE
    return [margin_s(leg, following, turnaround_s) for leg, following in pairwise(legs)]


def priced_margins_s(
    planned_s: Sequence[int],
    settings: Settings,
    shift_s: int = 0,
    own_delays_s: Sequence[int] = (),
) -> tuple[int, ...]:
    """Return a flight's `Demand.margins_s`: the delays beyond which each later leg is held up.

    `planned_s` starts with the margin after this flight, which is already `shift_s` late.
    `own_delays_s` starts with this flight too: a later leg's own delay uses up its margin.
    """
    margins_s, total_s = [], -shift_s
    for leg, ahead_s in enumerate(planned_s[: settings.knock_on_legs]):
        total_s += max(0, ahead_s - own_delays_s[leg]) if 0 < leg < len(own_delays_s) else ahead_s
        margins_s.append(total_s if total_s > 0 else 0)
    return tuple(margins_s)
