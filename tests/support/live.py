"""Events for a live run named `live`, and ways to look at what is stored."""

from itertools import count

from slotstream.network import events as ev
from slotstream_services.store.outbox import read_updates
from slotstream_services.store.runs import get_run
from support.builders import at, flight, regulation

_ids = count()


def event(kind, clock="06:00", run_id="live", **fields):
    return kind(**{"event_id": f"e{next(_ids):06}", **fields}, run_id=run_id, occurred_at=at(clock))


def filed(flight_id, eobt, **more):
    return event(ev.FlightPlanFiled, plan=flight(flight_id, eobt), **more)


def queue(flights=3, **more):
    """One departure every 10 minutes from 10:00, for flights that all want 10:10."""
    limit = regulation("R1", "EHAM/DEP", "10:00", "14:00", 6)
    plans = [filed(f"F{n}", "10:00", **more) for n in range(flights)]
    return [event(ev.RegulationCreated, regulation=limit, **more), *plans]


def run_of(database, run_id="live"):
    with database.read() as connection:
        return get_run(connection, run_id)


def updates_of(database, run_id="live"):
    with database.read() as connection:
        return read_updates(connection, run_id)


def sql(database, statement):
    with database.write() as connection:
        result = connection.exec_driver_sql(statement)
        return [tuple(row) for row in result] if result.returns_rows else None


FULL_DISK = """
    CREATE FUNCTION full_disk() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN RAISE disk_full USING MESSAGE = 'No space left on device'; END $$;
    CREATE TRIGGER full_disk BEFORE INSERT ON {table} EXECUTE FUNCTION full_disk()
"""
