"""The data files of a result folder."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from slotstream.formats.output import write_csv
from slotstream.network.times import format_utc
from slotstream.network.updates import UPDATE_JSON, minutes
from slotstream.revision.holding import holdings
from slotstream.revision.results import FlightAllocation, Outcome, RevisionStats

RESULT_FORMAT = 1

ALLOCATION_COLUMNS = (
    *("flight_id", "status", "eobt", "etot", "ctot", "delay_min", "mpr"),
    *("route_id", "reactionary_delay_min", "non_atm_delay_min", "holding_min"),
)
SLOT_COLUMNS = ("regulation_id", "slot_time", "flight_id", "entry_time")


def allocation_rows(outcome: Outcome) -> Iterator[tuple[object, ...]]:
    flights = zip(outcome.scenario.flights, outcome.allocations, strict=True)
    held = holdings(flights, outcome.scenario.regulations)
    holding_s = {each.flight.flight_id: each.holding_s for each in held}
    return (_allocation_row(a, holding_s.get(a.flight_id, 0)) for a in outcome.allocations)


def _allocation_row(flight: FlightAllocation, holding_s: int) -> tuple[object, ...]:
    return (
        flight.flight_id,
        flight.status,
        format_utc(flight.eobt),
        format_utc(flight.etot),
        None if flight.ctot is None else format_utc(flight.ctot),
        minutes(flight.delay_s),
        flight.mpr,
        flight.route_id,
        minutes(flight.reactionary_s),
        minutes(flight.non_atm_s),
        minutes(holding_s),
    )


def slot_rows(flights: Iterable[FlightAllocation]) -> list[tuple[str, str, str, str]]:
    return sorted(
        (s.regulation_id, format_utc(s.slot_time), flight.flight_id, format_utc(s.entry_time))
        for flight in flights
        for s in flight.slots
    )


def write_data_files(outcome: Outcome, summary: Mapping[str, object], folder: Path) -> None:
    flights = outcome.allocations
    write_csv(folder / "allocations.csv", ALLOCATION_COLUMNS, allocation_rows(outcome))
    write_csv(folder / "slots.csv", SLOT_COLUMNS, slot_rows(flights))
    text = json.dumps({"format": RESULT_FORMAT, **summary}, indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    if outcome.kind == "replay":
        revisions = map(_revision_row, outcome.revisions)
        write_csv(folder / "revisions.csv", RevisionStats._fields, revisions)
        with (folder / "ctot-updates.jsonl").open("wb") as file:
            file.writelines(UPDATE_JSON.dump_json(update) + b"\n" for update in outcome.updates)


def _revision_row(stats: RevisionStats) -> tuple[object, ...]:
    bound = stats.lower_bound_min
    return (
        format_utc(stats.time),
        stats.events,
        stats.flights_reoptimised,
        round(stats.cost_min, 4),
        None if bound is None else round(bound, 4),
        f"{stats.solve_s:.6f}",
        stats.stopped_by,
    )
