"""Short ways to write flights and regulations. Clock times are UTC on 11 July 2025."""

from slotstream.network.flights import Entry, FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.times import parse_utc

MIDNIGHT = parse_utc("2025-07-11T00:00:00Z")


def at(clock):
    """`HH:MM` or `HH:MM:SS`; hours from 24 on are the next day."""
    parts = [*map(int, clock.split(":")), 0]
    return MIDNIGHT + 3600 * parts[0] + 60 * parts[1] + parts[2]


def flight(flight_id, eobt, entries=None, eta=None, adep="EHAM", ades="LEPA", **more):
    """Taxi takes 10 minutes, and the flight lands two hours after EOBT, unless stated."""
    return FlightPlan(
        flight_id,
        adep,
        ades,
        at(eobt),
        at(eta) if eta else at(eobt) + 7200,
        entries=tuple(Entry(volume, at(eto)) for volume, eto in (entries or {}).items()),
        **{"taxi_min": 10, "callsign": flight_id, **more},
    )


def regulation(regulation_id, volume, start, end, rate, pending_rate=0, suspend=False, **more):
    period = SubPeriod(at(start), at(end), rate, pending_rate, suspend)
    return Regulation(regulation_id, volume, (period,), **more)
