"""Which of a day's flights a change to a regulation concerns, by their places in its table."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from slotstream.allocation.limits import Limit
from slotstream.analysis.counts import Ints, flight_state
from slotstream.analysis.replanning import DayState
from slotstream.network.flights import FILED_ROUTE
from slotstream.network.regulations import Regulation
from slotstream.network.times import HOUR

Limits = Mapping[str, tuple[Limit, ...]]

# A place won or lost in a queue is felt by the flights behind it, and hardly by those ahead.
_AHEAD_S, _BEHIND_S = HOUR // 2, HOUR
_WAITING = ("slot_issued", "slot_provisional", "planned")


class ConcernedFlights:
    def __init__(self, day: DayState) -> None:
        self._day = day

    @cached_property
    def hindered(self) -> Ints:
        """The flights that are delayed, rerouted or stopped, and have not left."""
        table, now = self._day.traffic, self._day.now
        rerouted = np.array([each.route_id != FILED_ROUTE for _, each in table.flights], np.bool_)
        found = np.flatnonzero((table.delay_s > 0) | ~table.flies | rerouted)
        waits = [flight_state(table.flights[n][1], now) != "departed" for n in found.tolist()]
        return found[np.array(waits, np.bool_) | ~table.flies[found]]

    def of_regulation(self, regulation: Regulation) -> set[int]:
        """Return the flights that a regulation counts, has pushed out, or keeps off a route."""
        volume, table = regulation.traffic_volume, self._day.traffic
        limits = self._day.limits(volume, [regulation])
        own = [limit for limit in limits if limit.source == regulation.regulation_id]
        edges = [edge for limit in own for edge in (limit.edges[0], limit.edges[-1])]
        start, end = min(edges, default=regulation.start), max(edges, default=regulation.end)
        visits = table.volume(volume, grounded=True)
        found = set(visits.flight[(visits.eto < end) & (start <= visits.eto + visits.delay_s)])
        # Nobody knows how long a stopped flight would have waited.
        found |= set(visits.flight[(visits.eto < end) & ~table.flies[visits.flight]])
        for n in self.hindered if self._day.settings.allocation.reroute else ():
            plan, flight = table.flights[n]
            for route_id in (FILED_ROUTE, *(route.route_id for route in plan.routes)):
                eto = plan.first_entries(route_id).get(volume)
                if eto and start - flight.offset_s <= eto < end - flight.offset_s + flight.delay_s:
                    found.add(n)
        return found

    def limited(self, limits: Limits) -> list[int]:
        """Return the hindered flights, and all that enter a volume with limits."""
        found = np.zeros(len(self._day.traffic.flights), np.bool_)
        found[self.hindered] = found[self._day.traffic.joined(list(limits)).flight] = True
        return np.flatnonzero(found).tolist()

    def neighbours(self, own: Iterable[str], limits: Limits, most_crossings: int) -> list[int]:
        """Return the flights that queue most often, and most closely, beside these.

        With them, the flights meet a limit no more than `most_crossings` times in all.
        """
        table, now = self._day.traffic, self._day.now
        is_own = np.zeros(len(table.flights), np.bool_)
        is_own[[table.index[name] for name in own]] = True
        nearness, crossings = np.zeros((2, len(table.flights)))
        for volume, limited in limits.items():
            visits = table.volume(volume, grounded=True)
            cto = visits.eto + visits.delay_s
            queues = np.zeros(len(cto), np.bool_)
            for limit in limited:
                queues |= (visits.eto < limit.edges[-1]) & (limit.edges[0] - _AHEAD_S <= cto)
            crossings[visits.flight[queues]] += 1
            if (mine := queues & is_own[visits.flight]).any():
                # How far apart the spans from ETO to CTO are, as a share of the reach.
                behind = (visits.eto[queues, None] - cto[mine]) / _BEHIND_S
                ahead = (visits.eto[mine] - cto[queues, None]) / _AHEAD_S
                near = np.clip(1 - np.maximum(behind, ahead), 0, 1).sum(axis=1)
                nearness[visits.flight[queues]] += near
        nearness[is_own] = 0
        ranked = np.argsort(-nearness, kind="stable")[: np.count_nonzero(nearness)]
        waiting = [n for n in ranked.tolist() if flight_state(table.flights[n][1], now) in _WAITING]
        room = most_crossings - crossings[is_own].sum()
        return waiting[: crossings[waiting].cumsum().searchsorted(room, "right")]
