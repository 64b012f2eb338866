"""Reads a result folder's allocation and messages back."""

from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from slotstream.errors import InputError
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.staging import recover
from slotstream.formats.table import Column, optional, read_table
from slotstream.formats.text import moments
from slotstream.formats.text.decoding import open_lines, read_json
from slotstream.network.fields import first_fault
from slotstream.network.updates import UPDATE_JSON, CtotUpdate

ALLOCATIONS = "allocations.csv"
UPDATES = "ctot-updates.jsonl"


class FlightResult(NamedTuple):
    """What a flight was given, without what follows from it."""

    flight_id: str
    status: str
    eobt: int
    etot: int
    ctot: int | None
    mpr: str | None
    route_id: str


def read_allocations(folder: Path) -> list[FlightResult]:
    recover(folder)
    path = folder / ALLOCATIONS
    if not path.is_file():
        raise InputError(f"has no {ALLOCATIONS}; expected a result folder", file=folder)
    columns = [
        Column("flight_id"),
        Column("status", str.lower),
        Column("eobt", moments.time),
        Column("etot", moments.time),
        optional("ctot", moments.time, None),
        optional("mpr", default=None),
        optional("route_id"),
    ]
    flights: dict[str, FlightResult] = {}
    for line, *row in read_table(path, columns):
        if row[0] in flights:
            raise InputError(
                f"{quoted(row[0])} comes twice", file=path, line=line, field="flight_id"
            )
        flights[row[0]] = FlightResult(*row)
    return list(flights.values())


def why_incomplete(folder: Path) -> str | None:
    """Return what the summary of an exported run says that it lacks."""
    path = folder / "summary.json"
    summary = read_json(path, Reading()) if path.is_file() else None
    return summary.get("incomplete") if isinstance(summary, dict) else None


def read_updates(folder: Path) -> list[CtotUpdate] | None:
    """Return None for the result of a solve, which sends no messages."""
    path, updates = folder / UPDATES, []
    if not path.exists():
        return None
    with open_lines(path, Reading()) as lines:
        for number, line in enumerate(lines, start=1):
            try:
                if line.strip():
                    updates.append(UPDATE_JSON.validate_json(line))
            except ValidationError as error:
                fault = first_fault(error)
                raise InputError(fault.problem, file=path, line=number, field=fault.field) from None
    return updates
