"""What a feed sends, and when by the run's clock."""

import json
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar, assert_never

from slotstream.errors import InputError
from slotstream.network import events as ev
from slotstream.network.regulations import Capacity, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE, floor_to, format_utc
from slotstream.revision.schedule import ScenarioEvent, schedule
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import Message, event_message

Span = TypeVar("Span", SubPeriod, Capacity)

_REORDERED_S = (1, 2 * MINUTE)
_LATE_S = (5 * MINUTE, 60 * MINUTE)
_DUPLICATE_S = (0, 10 * MINUTE)


@dataclass(frozen=True)
class Faults:
    """The share of events that each fault befalls. A malformed event is sent beside a sound one."""

    seed: int
    duplicates: float = 0.05
    reordered: float = 0.1
    late: float = 0.02
    malformed: float = 0.01


class Delivery(NamedTuple):
    """`fault` names the field of `Faults` that it comes from, if any."""

    at: int
    message: Message
    fault: str | None = None


class FeedScript(NamedTuple):
    start: int
    end: int
    shift_s: int
    deliveries: list[Delivery]


def write_script(
    scenario: Scenario,
    run_id: str,
    settings: RunSettings,
    *,
    now: int | None,
    start: int | None = None,
    until: int | None = None,
    faults: Faults | None = None,
) -> FeedScript:
    """Shift the day by whole minutes so that `start` falls on `now`, unless that is None.

    `start` and `until` are the scenario's own times. What precedes `start` is sent at once.
    """
    ticks = schedule(scenario, run_id, settings, live=True)
    if not ticks:
        raise InputError("the scenario has no flights")
    first, last = ticks[0].time, ticks[-1].time
    start = floor_to(first if start is None else start)
    end = last if until is None else min(until, last)
    if not first <= start <= end:
        raise InputError(
            f"expected --start, then --until, between {format_utc(first)} and {format_utc(last)}"
        )
    shift_s = 0 if now is None else floor_to(now) - start
    events = [_moved(e, shift_s) for tick in ticks for e in tick.events if e.occurred_at <= end]
    start, end = start + shift_s, end + shift_s
    deliveries = [Delivery(max(start, e.occurred_at), event_message(e)) for e in events]
    if faults:
        deliveries = [d._replace(at=min(d.at, end)) for d in _disturbed(deliveries, faults)]
        deliveries.sort(key=lambda delivery: delivery.at)
    return FeedScript(start, end, shift_s, deliveries)


def _moved(event: ScenarioEvent, by_s: int) -> ev.Event:
    match event:
        case ev.FlightPlanFiled():
            event = replace(event, plan=event.plan.moved(by_s))
        case ev.RegulationCreated() | ev.RegulationChanged():
            periods = tuple(_later(period, by_s) for period in event.regulation.periods)
            event = replace(event, regulation=replace(event.regulation, periods=periods))
        case ev.CapacityDeclared():
            event = replace(event, capacity=_later(event.capacity, by_s))
        case ev.FlightDelayed():
            event = replace(event, eobt=event.eobt and event.eobt + by_s)
        case _:
            assert_never(event)
    return replace(event, occurred_at=event.occurred_at + by_s)


def _later(span: Span, by_s: int) -> Span:
    return replace(span, start=span.start + by_s, end=span.end + by_s)


def _disturbed(deliveries: Sequence[Delivery], faults: Faults) -> Iterator[Delivery]:
    chance = random.Random(faults.seed)
    for at, message, _ in deliveries:
        if chance.random() < faults.late:
            yield Delivery(at + chance.randint(*_LATE_S), message, "late")
        elif chance.random() < faults.reordered:
            yield Delivery(at + chance.randint(*_REORDERED_S), message, "reordered")
        else:
            yield Delivery(at, message)
        if chance.random() < faults.duplicates:
            yield Delivery(at + chance.randint(*_DUPLICATE_S), message, "duplicates")
        if chance.random() < faults.malformed:
            yield Delivery(at, message._replace(value=_spoilt(message.value, chance)), "malformed")


def _spoilt(value: bytes, chance: random.Random) -> bytes:
    fields = json.loads(value)
    fields["event_id"] = f"malformed-{fields['event_id']}"
    flaws: list[dict[str, object]] = [
        {"type": "flight_teleported"},
        {"occurred_at": "25:61"},
        {"schema": ev.SCHEMA + 1000},
        {"comment": "not a field"},
        {},
    ]
    flaw = chance.choice(flaws)
    text = json.dumps(fields | flaw).encode()
    return text if flaw else text[: len(text) // 2]
