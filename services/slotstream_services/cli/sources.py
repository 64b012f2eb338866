"""A run's results, from a result folder or from the store."""

from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.formats import result_reading
from slotstream.formats.result_reading import FlightResult
from slotstream.network.updates import CtotUpdate
from slotstream_services.cli.reading import print_warnings
from slotstream_services.cli.stored import open_store
from slotstream_services.store.history import load_history
from slotstream_services.store.outbox import read_updates
from slotstream_services.store.runs import find_run, is_run_id
from slotstream_services.store.stored_run import why_incomplete

_RESULT_FIELDS = attrgetter(*FlightResult._fields)


class Results(NamedTuple):
    """`updates` is None for a solve, which sends no messages."""

    flights: list[FlightResult]
    updates: list[CtotUpdate] | None


def load_results(source: str) -> Results:
    """A folder of this name comes before a stored run. One that is incomplete gets a warning."""
    results, incomplete = _from_folder(Path(source)) if Path(source).is_dir() else _stored(source)
    if incomplete:
        print_warnings([f"{source}: {incomplete}"])
    return results


def _from_folder(folder: Path) -> tuple[Results, str | None]:
    results = Results(result_reading.read_allocations(folder), result_reading.read_updates(folder))
    return results, result_reading.why_incomplete(folder)


def _stored(source: str) -> tuple[Results, str | None]:
    if is_run_id(source):
        with open_store() as database, database.read() as connection:
            if run := find_run(connection, source):
                given = map(_RESULT_FIELDS, load_history(connection, run).allocations.values())
                results = Results(
                    [*map(FlightResult._make, given)], read_updates(connection, source)
                )
                return results, why_incomplete(connection, run)
    raise InputError("is neither a result folder nor a stored run", file=source)
