"""The FAA's advisories for ground delay programs and ground stops at an airport."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from slotstream.formats import limits
from slotstream.formats.importers import list_cells
from slotstream.formats.importers.job import Job
from slotstream.formats.importers.list_rows import nearest_day
from slotstream.formats.importers.report import Place
from slotstream.formats.reading import quoted
from slotstream.formats.scenario import layout
from slotstream.formats.scenario.restrictions import span_problem
from slotstream.formats.text import moments
from slotstream.formats.text.decoding import open_text
from slotstream.formats.text.records import FieldError
from slotstream.network.flights import FlightPlan, arrivals, departures
from slotstream.network.regulations import Flow, Regulation, SubPeriod
from slotstream.network.times import DAY, HOUR, MINUTE, floor_to

_TITLE = re.compile(r"ADVZY (\d{1,4}) \S+ (\d\d)/(\d\d)/(\d{4}) (?:CDM )?(PROPOSED )?(.{0,40})")
# By title: the kind of measure, and the label of its period.
_KINDS = {
    "GROUND DELAY PROGRAM": ("GDP", "ARRIVALS ESTIMATED FOR"),
    "GDP": ("GDP", "ARRIVALS ESTIMATED FOR"),
    "GROUND STOP": ("GS", "GROUND STOP PERIOD"),
    "GS": ("GS", "GROUND STOP PERIOD"),
}
_PERIOD = r"([0-3]\d)/(\d{4})Z? ?[-\u2013] ?([0-3]\d)/(\d{4})"
_SCOPE = re.compile(r"SCOPE|FACILITIES|FLT INCL|EXEMPT")


@dataclass
class Advisory:
    """A cancellation has no `periods`. Those of a ground stop are times of departure."""

    place: Place
    kind: str
    airport: str
    announced_at: int
    periods: list[SubPeriod]
    reason: str = ""


def read_advisories(path: Path, job: Job) -> Iterator[Advisory]:
    with open_text(path, job.reading, (".advzy",), limits.MAX_DOCUMENT_BYTES) as chunks:
        before, *texts = re.split(r"(?=ATCSCC\s+ADVZY\s+\d)", "".join(chunks).upper())
    line = before.count("\n") + 1
    for text in texts:
        job.report.rows_read[path] += 1
        try:
            if advisory := _advisory(" ".join(text.split()), Place(path, line), job):
                yield advisory
        except ValueError as error:
            job.reading.fault(str(error), path, line, getattr(error, "field", None))
        line += text.count("\n")


def _advisory(text: str, place: Place, job: Job) -> Advisory | None:
    def stated(label: str, pattern: str, example: str) -> tuple[str, ...]:
        if not (match := re.search(rf"\b{label}[ .]*: ?{pattern}", text)):
            raise FieldError(f"expected a line such as {quoted(f'{label}: {example}')}", label)
        return match.groups()

    if not (title := _TITLE.search(text[:200])):
        raise ValueError(
            "expected a title such as ATCSCC ADVZY 001 BOS/ZBW 07/11/2025 CDM GROUND STOP"
        )
    number, month, day_of_month, year, proposed, subject = title.groups()
    name = next(filter(subject.startswith, _KINDS), None)
    if proposed or not name:
        job.report.leave_out("advisory that sets no ground delay program or ground stop", place)
        return None
    (kind, label), day = _KINDS[name], moments.day(f"{year}-{month}-{day_of_month}")
    airport = list_cells.airport(*stated("CTL ELEMENT", r"([A-Z0-9]{3,4})\b", "BOS"))
    place = place._replace(id=f"{airport}-{kind}-{day:%Y%m%d}-{number}")
    announced_at = moments.moment(*stated("ADL TIME", r"(\d{4})Z?\b", "0600Z")).instant(day)
    # The title has the day of sending, which may be the one after the data were taken.
    sent = re.search(r"\b\d\d/\d\d/\d\d (\d\d:\d\d)", text)
    if sent and announced_at > moments.moment(sent[1]).instant(day) + DAY // 2:
        announced_at -= DAY
    if re.match(" (CNX|CANCEL)", subject.removeprefix(name)):
        return Advisory(place, kind, airport, announced_at, [])
    bounds = stated(label, _PERIOD, "11/1000Z - 11/1159Z")
    if not all(1 <= int(each) <= 31 for each in bounds[::2]):
        raise FieldError("expected days of the month before the slashes", label)
    start, end = (
        moments.moment(clock).instant(nearest_day(int(each), day))
        for each, clock in (bounds[:2], bounds[2:])
    )
    end += MINUTE if end // MINUTE % 15 == 14 else 0  # 1159Z is the last minute of the period.
    if problem := span_problem(start, end):
        raise FieldError(problem, label)
    rates = [0]
    if kind == "GDP":
        (listed,) = stated("PROGRAM RATE", r"(\d+(?: ?/ ?\d+)*)", "30/36")
        rates = [layout.rate(rate.strip()) for rate in listed.split("/")]
    # There is a rate for each hour on the clock, and the last holds to the end.
    starts = [start, *range(floor_to(start, HOUR) + HOUR, end, HOUR)][: len(rates)]
    if len(starts) < len(rates):
        raise FieldError(f"has {len(rates)} rates for {len(starts)} hours", "PROGRAM RATE")
    if _SCOPE.search(text):
        job.report.leave_out("scope of an advisory, so it holds flights from every airport", place)
    periods = list(map(SubPeriod, starts, [*starts[1:], end], rates))
    reason = re.search(r"IMPACTING CONDITION[ .]*: ?([A-Z-]{1,40}\b)(?!:)", text)
    return Advisory(place, kind, airport, announced_at, periods, reason[1] if reason else "")


def advised_regulations(
    advisories: Sequence[Advisory], plans: Sequence[FlightPlan]
) -> Iterator[tuple[Regulation, int]]:
    """Yield each regulation with its announcement. An advisory takes over from earlier ones."""
    measures: dict[tuple[str, str], list[Advisory]] = {}
    distinct = {advisory.place.id: replace(advisory) for advisory in advisories}
    for new in sorted(distinct.values(), key=lambda each: (each.announced_at, each.place.id)):
        earlier = measures.setdefault((new.airport, new.kind), [])
        since = max([new.announced_at, *(period.start for period in new.periods[:1])])
        for old in earlier:
            if old.periods and old.periods[-1].end > since:
                old.periods = [
                    replace(p, end=min(p.end, since)) for p in old.periods if p.start < since
                ]
                new.periods = [
                    replace(p, start=max(p.start, since)) for p in new.periods if p.end > since
                ]
        earlier[:] = [each for each in (*earlier, new) if each.periods]
    for (airport, kind), kept in measures.items():
        bound = [plan for plan in plans if plan.ades == airport]
        for each in (each for each in kept if each.periods):
            name, periods = each.place.id, tuple(each.periods)
            if kind == "GDP":
                yield Regulation(name, arrivals(airport), periods, each.reason), each.announced_at
                continue
            # A ground stop holds the flights that are to leave in its period, whenever they land.
            start, end = periods[0].start, periods[-1].end
            for adep in sorted({plan.adep for plan in bound if start <= plan.etot < end}):
                flow = Flow(ades=(airport,))
                stop = Regulation(f"{name}-{adep}", departures(adep), periods, each.reason, flow)
                yield stop, each.announced_at
