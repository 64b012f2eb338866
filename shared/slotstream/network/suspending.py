"""The sub-periods that suspend flights: closures marked so, and those that need confirmation."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.times import ceil_to

_Period = tuple[Regulation, SubPeriod]


class ClosureMet(NamedTuple):
    """A closure that a flight would enter `flying_s` after take-off, and that lasts `until`.

    `clear_from` is the first later take-off that meets no closure which suspends.
    """

    regulation_id: str
    traffic_volume: str
    until: int
    flying_s: int
    clear_from: int


class SuspendingPeriods:
    def __init__(self, regulations: Iterable[Regulation] = ()) -> None:
        periods = [(each, period) for each in regulations for period in each.periods]
        self._closures = [each for each in periods if each[1].suspend]
        self._confirming = [each for each in periods if each[1].confirmation_required]

    def __bool__(self) -> bool:
        return bool(self._closures or self._confirming)

    def closure_met(
        self, plan: FlightPlan, offset_s: int, reroute: bool = False
    ) -> ClosureMet | None:
        """Return the closure met by a flight `offset_s` late, unless `reroute` gets it round."""
        met = self._first_met(plan, FILED_ROUTE, offset_s)
        others = plan.routes if reroute and met else ()
        if met is None or not all(self._first_met(plan, r.route_id, offset_s) for r in others):
            return None
        (regulation, period), eto = met
        while met is not None:
            offset_s += ceil_to(met[0][1].end - met[1] - offset_s)
            met = self._first_met(plan, FILED_ROUTE, offset_s)
        where = regulation.regulation_id, regulation.traffic_volume
        return ClosureMet(*where, period.end, eto - plan.etot, plan.etot + offset_s)

    def to_confirm(self, plan: FlightPlan, offset_s: int | None = None) -> list[str]:
        """Name the regulations that a flight `offset_s` late must confirm, or late by any time."""
        met = _entered(self._confirming, plan, FILED_ROUTE, offset_s)
        return list(dict.fromkeys(regulation.regulation_id for (regulation, _), _ in met))

    def _first_met(
        self, plan: FlightPlan, route_id: str, offset_s: int
    ) -> tuple[_Period, int] | None:
        return next(_entered(self._closures, plan, route_id, offset_s), None)


def _entered(
    periods: list[_Period], plan: FlightPlan, route_id: str, offset_s: int | None
) -> Iterator[tuple[_Period, int]]:
    """Yield each period with the planned time of every entry that falls in it."""
    volumes, ades = plan.first_entries(route_id) if periods else (), plan.route(route_id).ades
    for regulation, period in periods:
        if regulation.traffic_volume in volumes and regulation.flow.captures(plan.adep, ades):
            for eto in plan.entry_times(regulation.traffic_volume, route_id):
                if offset_s is None or period.start <= eto + offset_s < period.end:
                    yield (regulation, period), eto
