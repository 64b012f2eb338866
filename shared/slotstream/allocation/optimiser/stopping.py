"""Why a search stopped, and what later revisions learn from a gap that stayed open."""

from slotstream.allocation.optimiser.search import Search, meets
from slotstream.allocation.problem import StopReason
from slotstream.allocation.progress import relative_gap

# Revisions may let such a gap grow by this factor before the whole day is searched again.
GROWTH = 1.5


def stop_reason(search: Search) -> StopReason:
    if meets(search.cost, search.bound, search.gap):
        return "gap"
    if search.deadline.reporter.interrupted:
        return "interrupt"
    if search.deadline.has_hurried and not search.within():
        return "deadline"
    return "effort"


class AcceptedGap:
    """The part of the gap that a whole search could not close, which revisions do not try again.

    It is forgotten once half the flights that it was found on can no longer be moved.
    """

    def __init__(self) -> None:
        self._gap, self._flights = 0.0, 0

    def on(self, flights: int) -> float:
        if 2 * flights < self._flights:
            self._gap = 0.0
        return self._gap

    def note(self, search: Search, flights: int) -> None:
        reason = stop_reason(search)
        reached = relative_gap(search.cost, max(search.bound, 0.0)) or 0.0
        accepted = GROWTH * reached - search.gap
        if reason == "gap":
            self._gap = 0.0
        elif reason == "effort" and not search.within():
            self._gap, self._flights = accepted, flights
        else:
            self._gap = min(self._gap, accepted)
