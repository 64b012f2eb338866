"""Finding a run's flights by other names than their id, and the traffic volumes that it knows."""

from collections.abc import Collection

from sqlalchemy import ARRAY, ColumnElement, Connection, Text, func, literal, select

from slotstream_services.store.tables import airspaces, among, as_of, flights


def ids_named_in_any_case(connection: Connection, run_id: str, name: str) -> list[str]:
    """Return the present flights with this id, or else those with this callsign."""
    query = select(flights.c.flight_id).where(flights.c.run_id == run_id, as_of(flights))
    for column in (flights.c.flight_id, flights.c.callsign):
        if found := list(connection.scalars(query.where(func.upper(column) == name.upper()))):
            return found
    return []


def volumes_among(connection: Connection, run_id: str, names: Collection[str]) -> set[str]:
    """Return the names that are an airspace of the run, or that a present flight enters."""
    shaped = select(airspaces.c.traffic_volume).where(airspaces.c.run_id == run_id)
    found = set(connection.scalars(shaped.where(among(airspaces.c.traffic_volume, names))))
    if others := set(names) - found:
        entered = select(func.unnest(flights.c.volumes)).distinct()
        present = entered.where(flights.c.run_id == run_id, as_of(flights), _enters(others))
        found |= others.intersection(connection.scalars(present))
    return found


def ids_entering(connection: Connection, run_id: str, volumes: Collection[str]) -> list[str]:
    query = select(flights.c.flight_id).where(flights.c.run_id == run_id, as_of(flights))
    return list(connection.scalars(query.where(_enters(volumes))))


def _enters(volumes: Collection[str]) -> ColumnElement[bool]:
    return flights.c.volumes.op("&&", is_comparison=True)(literal([*volumes], ARRAY(Text)))


def all_volumes(connection: Connection, run_id: str) -> set[str]:
    shaped = select(airspaces.c.traffic_volume).where(airspaces.c.run_id == run_id)
    entered = select(func.unnest(flights.c.volumes)).where(flights.c.run_id == run_id)
    return {
        *connection.scalars(shaped),
        *connection.scalars(entered.where(as_of(flights)).distinct()),
    }
