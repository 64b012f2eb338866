"""Makes a scenario of imported flights: exemptions, regulations and the airspaces worth keeping."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

from slotstream.errors import InputError
from slotstream.formats.importers.advisories import Advisory, advised_regulations, read_advisories
from slotstream.formats.importers.b2b import read_reply
from slotstream.formats.importers.b2b_flights import B2bFlights
from slotstream.formats.importers.b2b_regulations import (
    B2bRegulations,
    ListedRegulation,
    RateOptions,
)
from slotstream.formats.importers.job import Job
from slotstream.formats.importers.regulation_list import is_regulation_list, read_regulation_list
from slotstream.formats.limits import MAX_VERTICES
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario.joint_volumes import with_joint_entries, with_plain_volumes
from slotstream.formats.scenario.names import (
    match_airport_codes,
    match_flow_codes,
    match_letter_case,
    match_sets,
)
from slotstream.formats.scenario.restrictions import Announcements, read_regulations, traffic_span
from slotstream.formats.table.grids import TEXT_SUFFIXES, is_workbook
from slotstream.formats.table.parquet import is_parquet
from slotstream.formats.text.decoding import open_text
from slotstream.formats.text.other_formats import ADVISORY
from slotstream.geo.airports import EUROPE, find_airport
from slotstream.network.airspaces import Airspace
from slotstream.network.fields import MAX_ENTRIES
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import Delay, Scenario
from slotstream.text import printable

T = TypeVar("T")

# Every command loads the shapes, so they should take it no more than a second or so.
_VERTICES_SAVED = MAX_VERTICES // 10


class RegulationFiles:
    """Regulations from files of any kind. They are read first, to fail before long work."""

    def __init__(
        self, job: Job, rates: RateOptions, mapped: Mapping[str, str] | None = None
    ) -> None:
        self._job, self._mapped = job, mapped
        self.replies = B2bRegulations(job, rates)
        self._listed: list[Regulation] = []
        self._exported: list[Regulation] = []
        self._reported: list[ListedRegulation] = []
        self._advisories: list[Advisory] = []
        self.announced: Announcements = {}

    def read(self, path: Path, flights: B2bFlights | None = None) -> None:
        job = self._job
        start = _start_of(path) if flights is None else "<"
        if start.startswith("<"):
            self._read_reply(path, flights)
        elif re.match(ADVISORY, start, re.DOTALL):
            self._advisories += read_advisories(path, job)
        elif is_regulation_list(path, job.reading):
            self._reported += read_regulation_list(path, job, self._mapped)
        else:
            table = read_regulations(path, job.reading, job.day, mapped=self._mapped)
            job.reading.raise_faults()
            job.report.rows_read[path] += table.rows_read
            (self._exported if table.is_export else self._listed).extend(table.regulations)
            self.announced |= table.announced
        job.settle_faults()

    def _read_reply(self, path: Path, flights: B2bFlights | None) -> None:
        job = self._job
        job.report.rows_read[path] += 0
        with job.reading_rows():
            for element in read_reply(path, job.reading):
                job.report.rows_read[path] += 1
                if element.tag == "item":
                    self.replies.add(path, element)
                elif flights is None:
                    raise InputError("is a flight list; expected regulations", file=path)
                else:
                    flights.add(path, element)

    def regulations(self, plans: Sequence[FlightPlan], entered: set[str]) -> tuple[Regulation, ...]:
        by_id: dict[str, Regulation] = {}
        for regulation, at in advised_regulations(self._advisories, plans):
            self._exported.append(regulation)
            self.announced |= {(regulation.regulation_id, p.start): at for p in regulation.periods}
        for listed in self._at_the_time(plans, self._reported, lambda each: each.span):
            self.replies.take(listed)
        for regulation in (
            *self._listed,
            *self._at_the_time(plans, self._exported, lambda each: (each.start, each.end)),
            *self.replies.regulations(entered),
        ):
            if by_id.setdefault(regulation.regulation_id, regulation) != regulation:
                raise InputError(
                    f"duplicate id {quoted(regulation.regulation_id)} in two regulation files"
                )
        self._job.reading.raise_faults()
        self.announced |= self.replies.announced
        return tuple(by_id.values())

    def _at_the_time(
        self, plans: Sequence[FlightPlan], listed: list[T], span: Callable[[T], tuple[int, int]]
    ) -> list[T]:
        """An export covers weeks, of which only the time of the flights is wanted."""
        if not (plans and listed):
            return listed
        first, last = traffic_span(plans)
        kept = [each for each in listed if min(span(each)) < last and first < max(span(each))]
        self._job.report.notes.append(
            f"of {len(listed):,} regulations, the {len(kept):,} at the time of the flights are kept"
        )
        return kept


def assemble(
    plans: Sequence[FlightPlan],
    job: Job,
    regulations: RegulationFiles,
    name: str,
    area: Sequence[str] | None = None,
    delays: Sequence[Delay] = (),
) -> Scenario:
    """Build the scenario. Departures outside `area`, a list of ICAO prefixes, are exempt.

    An empty area exempts none. The default is Europe, if most of the flights touch it.
    """
    if crowded := next((plan for plan in plans if len(plan.entries) > MAX_ENTRIES), None):
        problem = (
            f"enters more than the limit of {MAX_ENTRIES} airspaces; choose some with --volumes"
        )
        raise InputError(f"flight {quoted(crowded.flight_id)} {problem}")
    entered = {entry.traffic_volume for plan in plans for entry in plan.entries}
    if plans and job.airspaces and not any(a.traffic_volume in entered for a in job.airspaces):
        job.reading.warn("no flight enters any of the airspaces; check their levels and axes", None)
    scenario = Scenario(
        _with_exemptions(plans, area, job),
        regulations.regulations(plans, entered),
        tuple(delays),
        announced_at=regulations.announced,
        name=printable(name, "")[:128],
        # Actual times hold the reactionary delay that the day really had.
        settings={"knock_on_forecast_only": True} if delays else {},
    )
    scenario = match_airport_codes(match_letter_case(scenario, entered))
    scenario = match_flow_codes(match_sets(scenario, job.reading, job.aerodrome_sets), job.reading)
    scenario = with_joint_entries(with_plain_volumes(scenario))
    regulated = {regulation.traffic_volume for regulation in scenario.regulations}
    return replace(scenario, airspaces=_worth_saving(job, entered, regulated))


def _start_of(path: Path) -> str:
    if is_workbook(path) or is_parquet(path):
        return ""
    with open_text(path, Reading("latin-1"), (".xml", *TEXT_SUFFIXES, ".advzy")) as chunks:
        return next(chunks, "").lstrip()[:4096]


def _with_exemptions(
    plans: Sequence[FlightPlan], area: Sequence[str] | None, job: Job
) -> tuple[FlightPlan, ...]:
    def inside(airport: str, prefixes: tuple[str, ...]) -> bool:
        return len(airport) == 4 and airport.startswith(prefixes)

    prefixes, called = tuple(area or ()), "the area"
    in_europe = sum(inside(p.adep, EUROPE) or inside(p.ades, EUROPE) for p in plans)
    if area is None and not job.exemptions_known and 2 * in_europe >= len(plans):
        prefixes, called = EUROPE, "Europe"
    # Where a departure is cannot be told from ZZZZ or an unknown IATA code.
    outside = {
        airport
        for airport in {plan.adep for plan in plans}
        if prefixes and airport != "ZZZZ" and not inside(airport, prefixes)
        if len(airport) == 4 or find_airport(airport)
    }
    if count := sum(plan.adep in outside and not plan.exempt for plan in plans):
        job.report.notes.append(
            f"{count:,} flights leave from outside {called} and are exempt; see --area"
        )
    return tuple(replace(plan, exempt=True) if plan.adep in outside else plan for plan in plans)


def _worth_saving(job: Job, entered: set[str], regulated: set[str]) -> tuple[Airspace, ...]:
    """Keep the shapes that fit: the regulated, then the entered, the simplest of each first."""
    sizes = {
        airspace.traffic_volume: sum(len(ring) for block in airspace.blocks for ring in block.rings)
        for airspace in job.airspaces
        if airspace.blocks
    }
    ranked = sorted(
        sizes, key=lambda name: (name not in regulated, name not in entered, sizes[name])
    )
    totals = accumulate(sizes[name] for name in ranked)
    kept = {name for name, total in zip(ranked, totals, strict=True) if total <= _VERTICES_SAVED}
    if len(kept) < len(sizes):
        job.report.notes.append(
            f"of {len(sizes):,} airspaces, the shapes of {len(kept):,} are saved"
        )
    return tuple(airspace for airspace in job.airspaces if airspace.traffic_volume in kept)
