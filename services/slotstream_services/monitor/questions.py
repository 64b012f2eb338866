"""A change to a run's regulations, as the parameters of a what-if or a confirmation state it."""

import re
from collections.abc import Container, Mapping
from dataclasses import replace
from hashlib import sha256
from itertools import pairwise
from typing import Literal, NamedTuple

from pydantic import Field

from slotstream.errors import InputError
from slotstream.network.fields import MAX_PERIODS, MAX_RATE, Text
from slotstream.network.regulations import ALL_TRAFFIC, Regulation, SubPeriod, size_problem
from slotstream.network.times import DAY, format_utc
from slotstream.planning.hotspots import usual_reason
from slotstream_services.monitor.snapshot import NotInRun, Query, read_time
from slotstream_services.store.revisions import REGULATION_JSON

ADDED_ID = "WHAT-IF"


class ChangeQuery(Query):
    action: Literal["change", "drop", "add"] | None = Field(
        None, description="What to do with the regulation"
    )
    regulation: Text = Field("", description="The regulation to change or drop, or a new one's id")
    traffic_volume: Text = Field("", description="Where to add a regulation")
    start: Text = Field("", description="The new start, in UTC")
    end: Text = Field("", description="The new end, in UTC")
    rate: int | None = Field(None, ge=0, le=MAX_RATE, description="Entries per hour, throughout")
    rate_change: int | None = Field(
        None, ge=-MAX_RATE, le=MAX_RATE, description="Added to the rate of every sub-period"
    )
    later_rates: str = Field(
        "",
        max_length=30 * MAX_PERIODS,
        description="A new regulation's later sub-periods, such as 11:00=24 12:00=30",
    )
    reason: Text = Field("", description="A new regulation's reason, such as WEATHER")


class Change(NamedTuple):
    """A regulation as it is and as it is to be. One of the two may be missing."""

    present: Regulation | None
    changed: Regulation | None

    @property
    def shown(self) -> Regulation:
        regulation = self.changed or self.present
        assert regulation is not None
        return regulation

    @property
    def tried(self) -> str:
        """Ties parameters such as `rate_change` to what they meant when they were tried."""
        return f"{fingerprint(self.present)}.{fingerprint(self.changed)}"


def fingerprint(regulation: Regulation | None) -> str:
    """It leaves out the id, which a new regulation gets last, and what the gateway may respell."""
    if regulation is None:
        return "none"
    volume = regulation.traffic_volume.upper()
    plain = replace(regulation, regulation_id=ADDED_ID, traffic_volume=volume, flow=ALL_TRAFFIC)
    stated = REGULATION_JSON.dump_json(plain)
    return sha256(stated).hexdigest()[:12]


def read_change(
    query: ChangeQuery, regulations: Mapping[str, Regulation], volumes: Container[str], day: int
) -> Change:
    try:
        if query.action == "add":
            return Change(None, _within_limits(_added(query, regulations, volumes, day)))
        present = regulations.get(query.regulation)
        if present is None:
            raise NotInRun(f"there is no regulation {query.regulation!r} in force")
        changed = _within_limits(_changed(present, query)) if query.action == "change" else None
        return Change(present, changed)
    except ValueError as error:
        raise InputError(str(error)) from None


def adding(regulation: Regulation) -> dict[str, object]:
    """Return the parameters that add a regulation whose sub-periods leave no gap."""
    first, *later = regulation.periods
    return {
        "action": "add",
        "regulation": regulation.regulation_id,
        "traffic_volume": regulation.traffic_volume,
        "start": format_utc(regulation.start),
        "end": format_utc(regulation.end),
        "rate": first.rate,
        "later_rates": " ".join(f"{format_utc(each.start)}={each.rate}" for each in later),
        "reason": regulation.reason,
    }


def _within_limits(regulation: Regulation) -> Regulation:
    if problem := size_problem(regulation):
        raise InputError(problem)
    return regulation


def _added(
    query: ChangeQuery, taken: Container[str], volumes: Container[str], day: int
) -> Regulation:
    if query.rate is None or not (query.traffic_volume and query.start and query.end):
        raise InputError("a new regulation needs a traffic volume, a start, an end and a rate")
    if query.regulation in taken:
        raise InputError(f"{query.regulation!r} is in force already", field="regulation")
    regulation_id, volume = query.regulation or ADDED_ID, query.traffic_volume
    while regulation_id in taken:
        regulation_id += "+"
    volume = volume if volume in volumes else volume.upper()
    start = read_time(query.start, day, "start")
    steps = [(start, query.rate), *_later_rates(query.later_rates, start)]
    edges = [*(time for time, _ in steps), _after(query.end, start, "end")]
    if len(steps) > 1 and any(later <= earlier for earlier, later in pairwise(edges)):
        raise InputError("expected times in order, between start and end", field="later_rates")
    periods = (
        SubPeriod(*span, rate) for span, (_, rate) in zip(pairwise(edges), steps, strict=True)
    )
    return Regulation(regulation_id, volume, tuple(periods), query.reason or usual_reason(volume))


def _later_rates(text: str, start: int) -> list[tuple[int, int]]:
    steps: list[tuple[int, int]] = []
    for word in text.replace(",", " ").split():
        step = re.fullmatch(r"([^=]+)=([0-9]{1,6})", word)
        if not step or int(step[2]) > MAX_RATE or len(steps) + 1 == MAX_PERIODS:
            expected = f"expected times with rates of up to {MAX_RATE}, such as 11:00=24 12:00=30"
            raise InputError(expected, field="later_rates")
        steps.append((_after(step[1], start, "later_rates"), int(step[2])))
    return steps


def _changed(present: Regulation, query: ChangeQuery) -> Regulation:
    """Cut or stretch the first and last sub-periods, and set the rate of each."""
    if query.rate is not None and query.rate_change is not None:
        raise InputError("give a new rate or a change of rate, not both")
    start = _nearest(query.start, present.start) if query.start else present.start
    end = _after(query.end, start, "end") if query.end else present.end
    if end <= start:
        raise InputError("the end is not after the start")
    periods = [period for period in present.periods if period.start < end and start < period.end]
    periods = periods or [present.periods[0 if end <= present.start else -1]]
    changed = []
    for period in periods:
        rate = max(0, period.rate + (query.rate_change or 0)) if query.rate is None else query.rate
        changed.append(
            replace(
                period,
                start=start if period is periods[0] else period.start,
                end=end if period is periods[-1] else period.end,
                rate=rate,
                pending_rate=min(period.pending_rate, rate),
                suspend=period.suspend and not rate,
            )
        )
    return replace(present, periods=tuple(changed))


def _nearest(text: str, time: int) -> int:
    """A start without a date is on whichever day puts it nearest to the present start."""
    days = (time - time % DAY + shift for shift in (0, -DAY, DAY))
    return min((read_time(text, day, "start") for day in days), key=lambda t: abs(t - time))


def _after(text: str, start: int, field: str) -> int:
    """A time without a date may be past midnight, but a slip must not make a day-long period."""
    today, tomorrow = (read_time(text, start - start % DAY + shift, field) for shift in (0, DAY))
    return tomorrow if today <= start and tomorrow - start <= DAY // 2 else today
