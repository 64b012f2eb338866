"""Reads flights.csv and the files that refer to its flights."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.limits import MAX_FLIGHTS
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario import layout
from slotstream.formats.table import Table, read_table
from slotstream.network.fields import MAX_ENTRIES, MAX_ROUTES
from slotstream.network.flights import FILED_ROUTE, Entry, FlightPlan, Route
from slotstream.network.scenario import Delay
from slotstream.network.times import format_utc


def out_of_order(later: int, name: str, earlier: int, relation: str = "is before") -> str:
    return f"{format_utc(later)} {relation} {name} {format_utc(earlier)}"


class FlightRowCollector:
    """Gathers the rows of each flight from several files."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._flights: dict[str, tuple[Any, ...]] = {}
        self._routes: dict[str, dict[str, tuple[Any, ...]]] = {}
        # By route and then by flight.
        self._entries: defaultdict[str, defaultdict[str, list[Entry]]] = defaultdict(
            lambda: defaultdict(list)
        )
        # One fault must not bring a train of others: a faulty row still makes its id known, and
        # nothing is called unknown if its file could not be read to the end.
        self._flight_ids: set[str] | None = None
        self._route_ids: set[tuple[str, str]] | None = set()
        self.filed_at: dict[str, int] = {}
        self.delays: list[Delay] = []
        self.entry_counts: Counter[str] = Counter()

    def read_flights(self, path: Path) -> None:
        lines: dict[str, int] = {}
        with Table(path, layout.FLIGHTS, self._reading) as table:
            for row in table:
                line, flight_id, eobt, eta = row[0], row[1], row[5], row[7]
                if (first := lines.setdefault(flight_id, line)) != line:
                    problem = f"duplicate id {quoted(flight_id)}, first used on line {first}"
                    self._reading.fault(problem, path, line, "flight_id")
                elif eta < eobt:
                    self._reading.fault(out_of_order(eta, "eobt", eobt), path, line, "eta")
                else:
                    self._flights[flight_id] = row
                if len(lines) > MAX_FLIGHTS:
                    problem = f"has more than the limit of {MAX_FLIGHTS:,} flights"
                    raise InputError(problem, file=path)
        if not table.rows_read:
            raise InputError("has a header but no flights", file=path)
        self._flight_ids = {*lines, *(values.get("flight_id", "") for values in table.rejected)}

    def read_routes(self, path: Path) -> None:
        self._route_ids, seen = None, set()
        with Table(path, layout.ROUTES, self._reading) as table:
            for row in table:
                line, flight_id, route_id, _, eta, *_ = row
                seen.add((flight_id, route_id))
                if not self._is_known(flight_id, path, line):
                    continue
                routes, eobt = self._routes.setdefault(flight_id, {}), self._flights[flight_id][5]
                if route_id in routes:
                    first = routes[route_id][0]
                    problem = f"duplicate id {quoted(route_id)}, first used on line {first}"
                    self._reading.fault(problem, path, line, "route_id")
                elif eta < eobt:
                    self._reading.fault(out_of_order(eta, "eobt", eobt), path, line, "eta")
                elif len(routes) == MAX_ROUTES:
                    problem = f"the flight has more than the limit of {MAX_ROUTES} routes"
                    self._reading.fault(problem, path, line, "flight_id")
                else:
                    routes[route_id] = row
        faulty = {(v.get("flight_id", ""), v.get("route_id", "")) for v in table.rejected}
        self._route_ids = seen | faulty

    def read_entries(self, path: Path) -> None:
        fault = self._reading.fault
        rows = read_table(path, layout.ENTRIES, self._reading)
        for line, flight_id, volume, eto, left, route_id in rows:
            if left is not None and left < eto:
                fault(out_of_order(left, "eto", eto), path, line, "exit")
            if not self._is_known(flight_id, path, line):
                continue
            if (
                route_id
                and self._route_ids is not None
                and (flight_id, route_id) not in self._route_ids
            ):
                problem = f"unknown route {quoted(route_id)}: routes.csv has none for this flight"
                fault(f"{problem}; leave it empty for the filed route", path, line, "route_id")
            entries = self._entries[route_id][flight_id]
            if len(entries) == MAX_ENTRIES:
                problem = f"the flight has more than the limit of {MAX_ENTRIES} entries"
                fault(problem, path, line, "flight_id")
            entries.append(Entry(volume, eto, left))
            self.entry_counts[volume] += 1

    def read_delays(self, path: Path) -> None:
        for line, flight_id, *delay in read_table(path, layout.DELAYS, self._reading):
            if self._is_known(flight_id, path, line):
                self.delays.append(Delay(flight_id, *delay))

    def respell(self, spelling: Mapping[str, str]) -> None:
        for entries in (each for flights in self._entries.values() for each in flights.values()):
            entries[:] = [
                Entry(spelling.get(e.traffic_volume, e.traffic_volume), e.eto, e.exit)
                for e in entries
            ]

    def plans(self) -> tuple[FlightPlan, ...]:
        names, plans = [column.name for column in layout.FLIGHTS], []
        for flight_id, row in self._flights.items():
            values = dict(zip(names, row[1:], strict=True))
            if (at := values.pop("filed_at")) is not None:
                self.filed_at[flight_id] = at
            entries = tuple(self._entries[FILED_ROUTE][flight_id])
            plans.append(FlightPlan(**values, entries=entries, routes=self._routes_of(flight_id)))
        return tuple(plans)

    def _routes_of(self, flight_id: str) -> tuple[Route, ...]:
        return tuple(
            Route(route_id, to, lands, cost, tuple(self._entries[route_id][flight_id]), *more)
            for _, _, route_id, to, lands, cost, *more in self._routes.get(flight_id, {}).values()
        )

    def _is_known(self, flight_id: str, path: Path, line: int) -> bool:
        if self._flight_ids is not None and flight_id not in self._flight_ids:
            problem = f"unknown flight {quoted(flight_id)}: it is not in flights.csv"
            if flight_id.upper() in self._flights:
                problem += f", but {quoted(flight_id.upper())} is, and letter case matters in ids"
            self._reading.fault(problem, path, line, "flight_id")
        return flight_id in self._flights
