"""Writes a scenario folder."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple
from os import PathLike
from pathlib import Path
from typing import Any

from slotstream.formats.airspace.geojson import write_geojson
from slotstream.formats.output import output_folder, write_csv
from slotstream.formats.scenario import layout
from slotstream.formats.table import Column
from slotstream.formats.text import moments
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.scenario import Scenario
from slotstream.network.times import format_utc

# Other optional columns are written only when some row needs them.
_ALWAYS_WRITTEN = ("callsign", "taxi_min", "registration", "operator", "exempt", "reason")

_Values = Sequence[Any]


def save_scenario(
    scenario: Scenario,
    path: str | PathLike[str],
    force: bool = False,
    extra_files: Mapping[str, str] | None = None,
) -> None:
    """Write the whole folder or nothing. `force` moves the user's files out of the way.

    `extra_files` holds the text of files to put beside the scenario's own, by name.
    """
    with output_folder(path, force, "scenario", layout.FILES) as folder:
        write_scenario(scenario, folder)
        for name, text in (extra_files or {}).items():
            (folder / name).write_text(text, encoding="utf-8", errors="replace")


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """Write into a folder that exists, such as one inside an `output_folder`."""
    flights = scenario.flights
    tables: dict[str, Iterable[_Values]] = {
        "flights.csv": (_flight_row(plan, scenario.filed_at) for plan in flights),
        "entries.csv": (row for plan in flights for row in _entry_rows(plan)),
        "routes.csv": (
            (plan.flight_id, r.route_id, r.ades, r.eta, r.extra_cost_min, r.estimated, r.icao_route)
            for plan in flights
            for r in plan.routes
        ),
        "regulations.csv": _regulation_rows(scenario),
        "delays.csv": map(astuple, scenario.delays),
        "capacities.csv": _capacity_rows(scenario),
    }
    for name, rows in tables.items():
        if (listed := list(rows)) or name in ("flights.csv", "regulations.csv"):
            _write_table(folder / name, layout.TABLES[name], listed)
    if scenario.airspaces:
        write_geojson(scenario.airspaces, folder / layout.AIRSPACES)
    about = {"format": layout.FORMAT, "name": scenario.name, "synthetic": scenario.synthetic}
    if scenario.settings:
        about["settings"] = dict(scenario.settings)
    (folder / layout.DESCRIPTION).write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")


def write_regulations(scenario: Scenario, path: Path) -> None:
    _write_table(path, layout.REGULATIONS, list(_regulation_rows(scenario)))


def write_capacities(scenario: Scenario, path: Path) -> None:
    _write_table(path, layout.CAPACITIES, list(_capacity_rows(scenario)))


def _write_table(path: Path, columns: Sequence[Column], rows: Sequence[_Values]) -> None:
    header, texts = [], []
    for at, column in enumerate(columns):
        values = [row[at] for row in rows]
        unused = all(value == column.default for value in values)
        if unused and not column.needed and column.name not in _ALWAYS_WRITTEN:
            continue
        if column.parse is moments.time:
            values = [None if value is None else format_utc(value) for value in values]
        elif column.parse is layout.cost_curve:
            values = [" ".join(f"{x}:{y}" for x, y in points) for points in values]
        elif column.default == ():
            values = [" ".join(value) for value in values]
        header.append(column.name)
        texts.append(values)
    write_csv(path, header, zip(*texts, strict=True))


def _flight_row(plan: FlightPlan, filed_at: Mapping[str, int]) -> _Values:
    return [
        filed_at.get(plan.flight_id) if column.name == "filed_at" else getattr(plan, column.name)
        for column in layout.FLIGHTS
    ]


def _capacity_rows(scenario: Scenario) -> Iterator[_Values]:
    standing = ((None, capacity) for capacity in scenario.capacities)
    for at, c in (*standing, *((u.announced_at, u.capacity) for u in scenario.capacity_updates)):
        occupancies = c.occupancy, c.sustained_occupancy, c.sustained_min
        yield c.traffic_volume, c.start, c.end, c.rate, at, *occupancies


def _entry_rows(plan: FlightPlan) -> Iterator[_Values]:
    routes = [(FILED_ROUTE, plan.entries), *((r.route_id, r.entries) for r in plan.routes)]
    for route_id, entries in routes:
        for entry in entries:
            yield plan.flight_id, entry.traffic_volume, entry.eto, entry.exit, route_id


def _regulation_rows(scenario: Scenario) -> Iterator[_Values]:
    for regulation in scenario.regulations:
        name, flow = regulation.regulation_id, regulation.flow
        for period in regulation.periods:
            yield (
                *(name, regulation.traffic_volume, period.start, period.end, period.rate),
                *(regulation.reason, scenario.announced_at.get((name, period.start))),
                *(period.suspend, period.pending_rate, period.confirmation_required),
                *(flow.adep, flow.ades, regulation.min_interval_min, regulation.slot_window_min),
            )
