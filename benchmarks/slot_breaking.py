"""The load on a live run: delays, each of which breaks an issued slot."""

import random
from collections.abc import Iterable

from slotstream.network.events import FlightDelayed
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE, floor_to
from slotstream.network.updates import CtotUpdate


def busy_time(day: Scenario) -> int:
    """Return the time by which a third of the day's flights have left."""
    return floor_to(sorted(plan.eobt for plan in day.flights)[len(day.flights) // 3])


def breakable(slots: Iterable[CtotUpdate], now: int) -> list[CtotUpdate]:
    return [slot for slot in slots if slot.ctot and slot.eobt > now + 10 * MINUTE]


def breaking_delay(
    slot: CtotUpdate, now: int, event_id: str, chance: random.Random
) -> FlightDelayed:
    """Return a delay after which the flight would miss its CTOT by 1 to 20 minutes."""
    return FlightDelayed(
        run_id=slot.run_id,
        event_id=event_id,
        occurred_at=now,
        flight_id=slot.flight_id,
        eobt=(slot.ctot or 0) + (chance.randint(1, 20) - slot.taxi_min) * MINUTE,
    )
