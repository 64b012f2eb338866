"""Closures: the sub-periods that suspend flights instead of delaying them."""

from collections.abc import Iterable
from typing import NamedTuple

from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod


class Closure(NamedTuple):
    regulation: Regulation
    period: SubPeriod


class Closures:
    def __init__(self, regulations: Iterable[Regulation] = ()) -> None:
        self._closures = [
            Closure(regulation, period)
            for regulation in regulations
            for period in regulation.periods
            if period.suspend
        ]

    def __bool__(self) -> bool:
        return bool(self._closures)

    def stopping(self, plan: FlightPlan, offset_s: int, reroute: bool = False) -> Closure | None:
        """Return the closure met by a flight `offset_s` late, unless `reroute` gets it round."""
        if not self._closures:
            return None
        closure = self._met(plan, FILED_ROUTE, offset_s)
        if closure is None or not reroute:
            return closure
        open_route = any(self._met(plan, r.route_id, offset_s) is None for r in plan.routes)
        return None if open_route else closure

    def _met(self, plan: FlightPlan, route_id: str, offset_s: int) -> Closure | None:
        etos, ades = plan.first_entries(route_id), plan.route(route_id).ades
        for closure in self._closures:
            regulation, period = closure
            eto = etos.get(regulation.traffic_volume)
            within = eto is not None and period.start <= eto + offset_s < period.end
            if within and regulation.flow.captures(plan.adep, ades):
                return closure
        return None
