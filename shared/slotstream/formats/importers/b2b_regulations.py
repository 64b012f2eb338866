"""Regulations from B2B replies. Rates come from the reply or from the user, never from a guess."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from slotstream.errors import InputError
from slotstream.formats.b2b.names import OwnRegulation
from slotstream.formats.b2b.rates import summed_periods
from slotstream.formats.importers.b2b import ElementError, Record, get, minutes, need
from slotstream.formats.importers.b2b_locations import other_names
from slotstream.formats.importers.job import Job
from slotstream.formats.importers.report import Place
from slotstream.formats.reading import quoted, some
from slotstream.formats.scenario import layout
from slotstream.formats.scenario.restrictions import Announcements, RegulationDraft, span_problem
from slotstream.formats.table import Column, Table
from slotstream.formats.text import cells
from slotstream.formats.text.moments import time
from slotstream.formats.text.xml import Element
from slotstream.network.fields import MAX_INTERVAL_MIN
from slotstream.network.regulations import ALL_TRAFFIC, Regulation, SubPeriod
from slotstream.network.times import to_datetime

_RATES = (
    Column("regulation_id", cells.code, "", aliases=("regulation", "id")),
    Column("traffic_volume", cells.code, "", aliases=("tv",)),
    Column("rate", layout.rate, aliases=("normalRate", "capacity")),
    Column("start", time, None, specific=layout.START),
    Column("end", time, None, specific=layout.END),
)


@dataclass(frozen=True, slots=True)
class RateOptions:
    """Rates for regulations whose reply has none: from a file, and then one for all the rest.

    `by_location` lets the airspace or airport of a traffic volume stand in for it.
    """

    file: Path | None = None
    rate: int | None = None
    by_location: bool = False


@dataclass
class ListedRegulation:
    place: Place
    draft: RegulationDraft
    span: tuple[int, int]
    cancelled: bool
    same_as: str | None  # another name for the same traffic
    location: str | None  # what holds this traffic and perhaps more
    announced_at: int | None = None


class B2bRegulations:
    """Gathers regulations from replies; a later reply replaces what an earlier one said."""

    def __init__(self, job: Job, options: RateOptions) -> None:
        self._job, self._options = job, options
        self._listed: dict[str, list[ListedRegulation]] = {}
        self.announced: Announcements = {}

    def __bool__(self) -> bool:
        return bool(self._listed)

    def add(self, path: Path, element: Record) -> None:
        try:
            new = self._read(path, element)
        except ElementError as error:
            self._job.reading.fault(str(error), path, error.line, error.field)
            return
        if kind := _not_by_rate(element):
            self._job.report.leave_out(kind, new.place)
            self._listed.setdefault(new.place.id, [])
            return
        self.take(new)

    def take(self, new: ListedRegulation) -> None:
        path = new.place.file
        # An id is unique only together with its date.
        namesakes = self._listed.setdefault(new.place.id, [])
        day = to_datetime(new.span[0]).date()
        for at, old in enumerate(namesakes):
            overlap = old.span[0] < new.span[1] and new.span[0] < old.span[1]
            if not overlap and to_datetime(old.span[0]).date() != day:
                continue
            if old.place.file != path or old.cancelled:
                self._job.report.leave_out("regulation that is stated again later", old.place)
                namesakes[at] = new
            elif new.cancelled:
                self._job.report.leave_out("cancelled regulation", new.place)
            else:
                problem = (
                    f"duplicate id {quoted(new.place.id)}, first used on line {old.place.line}"
                )
                self._job.reading.fault(problem, path, new.place.line, "regulationId")
            return
        namesakes.append(new)

    def regulations(self, entered: Collection[str]) -> list[Regulation]:
        """Finish the regulations for flights that enter these volumes."""
        job, active = self._job, []
        for namesakes in self._listed.values():
            for listed in namesakes:
                if listed.cancelled:
                    job.report.leave_out("cancelled regulation", listed.place)
                    continue
                if len(namesakes) > 1:
                    listed.draft.regulation_id += f"-{to_datetime(listed.span[0]):%Y%m%d}"
                    job.report.correct("id used on several days; its date was added", listed.place)
                active.append(listed)
        self._give_rates([listed for listed in active if not listed.draft.periods])
        for listed in active:
            self._match_volume(listed, entered)
            if listed.announced_at is not None:
                starts = ((listed.draft.regulation_id, p.start) for _, p in listed.draft.periods)
                self.announced |= dict.fromkeys(starts, listed.announced_at)
        finished = (listed.draft.finish(listed.place.file, job.reading) for listed in active)
        return list(filter(None, finished))

    def _read(self, path: Path, element: Record) -> ListedRegulation:
        name = need(element, "regulationId", cells.code)[:100]
        own = element.own.regulations.get(name, OwnRegulation())
        name, volume = own.regulation_id or name, element.volume(element, "location/id")
        reason = get(element, "reason", lambda text: layout.reason(text.removeprefix("OTHER:")))
        window_min = get(element, "noDelayWindow", minutes(MAX_INTERVAL_MIN))
        draft = RegulationDraft(
            *(name, volume, element.line, own.reason or reason or "", own.flow or ALL_TRAFFIC),
            min_interval_min=own.min_interval_min,
            slot_window_min=None if window_min is None else max(1, window_min),
        )
        place = Place(path, element.line, name)
        names = other_names(volume, element.find("location") or element)
        if element.value("regulationState").upper() in ("CANCELLED", "CANCELLING"):
            since = need(element, "applicability/wef", time)
            span = since, get(element, "applicability/unt", time) or since
            return ListedRegulation(place, draft, span, True, *names)
        draft.periods = list(self._periods(element, place))
        if draft.periods and not element.find("applicability"):
            span = min(p.start for _, p in draft.periods), max(p.end for _, p in draft.periods)
        else:
            span = _span(element, "applicability")
        if draft.periods and not (inside := _within(draft.periods, span)):
            raise ElementError("has no sub-period inside it", element, "applicability")
        if draft.periods and inside != draft.periods:
            self._job.report.correct("sub-periods cut to the regulation's period", place)
            draft.periods = inside
        return ListedRegulation(place, draft, span, False, *names)

    def _periods(self, element: Element, place: Place) -> Iterator[tuple[int, SubPeriod]]:
        extras = [
            (*_span(item, "constraintPeriod"), need(item, "supplementaryRate", _signed_rate))
            for item in _constraints(element, "supplementaryConstraints")
        ]
        if extras:
            self._job.report.correct("supplementary rate added to the rate", place)
        for item in _constraints(element, "initialConstraints"):
            start, end = _span(item, "constraintPeriod")
            # NM states the pending rate beside the normal rate; here it is a part of the whole.
            pending = get(item, "pendingRate", layout.rate) or 0
            rate = need(item, "normalRate", layout.rate) + pending
            if get(item, "equipmentRate", layout.rate):
                self._job.report.leave_out("rate reserved for specially equipped aircraft", place)
            if item.value("exceptionalConstraint/runwayVisualRange"):
                self._job.report.leave_out("runway visual range that flights must meet", place)
            stops = not rate and get(item, "exceptionalConstraint/shift", cells.flag) is False
            fcm = bool(get(item, "exceptionalConstraint/fcmMandatory", cells.flag))
            try:
                parts = summed_periods([SubPeriod(start, end, rate, pending, stops, fcm)], extras)
            except ValueError as error:
                raise ElementError(str(error), item) from None
            yield from ((item.line, part) for part in parts)

    def _give_rates(self, unrated: list[ListedRegulation]) -> None:
        options, report = self._options, self._job.report
        if options.file:
            self._rates_from_file(options.file, unrated)
        elif options.rate is not None and not unrated:
            report.notes.append("--rate is not used, as the reply has its own rates")
        unrated = [listed for listed in unrated if not listed.draft.periods]
        if unrated and options.rate is None and not self._job.skip_bad_rows:
            raise InputError(
                f"has no rates for {len(unrated):,} regulations "
                f"({some([listed.place.id for listed in unrated])}). Give them with --rates FILE "
                "(regulation_id,rate), give one for all with --rate N, or in a B2B request ask for "
                "the field initialConstraints",
                file=unrated[0].place.file,
            )
        for listed in unrated:
            if options.rate is None:
                report.leave_out("regulation without a rate", listed.place)
            else:
                listed.draft.periods = [(listed.place.line, SubPeriod(*listed.span, options.rate))]
                report.correct(
                    f"no rate in the file; {options.rate} taken from --rate", listed.place
                )

    def _rates_from_file(self, path: Path, unrated: list[ListedRegulation]) -> None:
        reading = self._job.reading
        rows: dict[tuple[bool, str], list[tuple[int, int, int | None, int | None]]] = {}
        with Table(path, _RATES, reading) as table:
            table.warn_of_unread()
            for line, name, volume, rate, start, end in table:
                if not name and not volume:
                    reading.fault("expected a regulation_id or a traffic_volume", path, line)
                elif (
                    start is not None and end is not None and (problem := span_problem(start, end))
                ):
                    reading.fault(problem, path, line, "end")
                else:
                    rows.setdefault((bool(name), name or volume), []).append(
                        (line, rate, start, end)
                    )
        unused = set(rows)
        for listed in unrated:
            volumes = (listed.draft.traffic_volume.upper(), listed.same_as or "")
            keys = [(True, listed.place.id), *((False, volume) for volume in volumes)]
            if not (found := next((key for key in keys if key in rows), None)):
                continue
            unused.discard(found)
            begins, ends = listed.span
            given = replace(listed.draft, periods=[])
            for line, rate, start, end in rows[found]:
                since, until = max(start or begins, begins), min(end or ends, ends)
                if since < until:
                    given.periods.append((line, SubPeriod(since, until, rate)))
            if checked := given.finish(path, reading):
                listed.draft.periods = [(listed.place.line, period) for period in checked.periods]
                self._job.report.correct(
                    f"no rate in the file; taken from {path.name}", listed.place
                )
        if unused:
            reading.warn(
                f"the rates of {some(sorted(name for _, name in unused))} are not used", path
            )
        reading.raise_faults()

    def _match_volume(self, listed: ListedRegulation, entered: Collection[str]) -> None:
        volume, report = listed.draft.traffic_volume, self._job.report
        if volume in entered or not listed.draft.periods:
            return
        if listed.same_as == volume:
            return
        if listed.same_as:
            listed.draft.traffic_volume = listed.same_as
            report.correct("airport volume renamed to ICAO/ARR or ICAO/DEP", listed.place, volume)
        elif self._options.by_location and listed.location and listed.location != volume:
            listed.draft.traffic_volume = listed.location
            reason = "volume replaced by its reference location, without its flows"
            report.correct(reason, listed.place, f"{volume} by {listed.location}")


def _not_by_rate(element: Element) -> str | None:
    """A rate for all of a volume's entries would misstate these."""
    if element.value("measureCherryPicked").lower() in ("true", "1"):
        return "regulation of hand-picked flights"
    if element.value("calculationType") == "OCCUPANCY" or element.find("occupancyConstraints"):
        return "regulation of occupancy"
    return None


def _signed_rate(value: str) -> int:
    return -layout.rate(value[1:]) if value.startswith("-") else layout.rate(value)


def _constraints(element: Element, tag: str) -> list[Element]:
    return [item for e in element.all(tag) if e.children for item in e.all("item") or [e]]


def _span(element: Element, tag: str) -> tuple[int, int]:
    start, end = need(element, f"{tag}/wef", time), need(element, f"{tag}/unt", time)
    if problem := span_problem(start, end):
        raise ElementError(problem, element.find(f"{tag}/unt") or element, f"{tag}/unt")
    return start, end


def _within(
    periods: list[tuple[int, SubPeriod]], span: tuple[int, int]
) -> list[tuple[int, SubPeriod]]:
    return [
        (line, replace(period, start=max(period.start, span[0]), end=min(period.end, span[1])))
        for line, period in periods
        if period.start < span[1] and span[0] < period.end
    ]
