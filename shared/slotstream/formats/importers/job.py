"""What every importer is given, and the steps that they share."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

from slotstream.errors import InputError
from slotstream.formats.importers.report import ImportReport, Place
from slotstream.formats.limits import MAX_FAULTS_SKIPPED
from slotstream.formats.reading import Reading, TooManyFaults, some
from slotstream.geo.airports import Position, find_airport
from slotstream.geo.crossings import AirspaceIndex
from slotstream.geo.great_circle import flight_time_s, with_estimated_entries
from slotstream.geo.navigation import Navigation
from slotstream.geo.tracks import distance_nm
from slotstream.network.airspaces import Airspace
from slotstream.network.fields import MAX_DELAY_MIN
from slotstream.network.flights import DEFAULT_TAXI_MIN, FlightPlan
from slotstream.network.scenario import Delay
from slotstream.network.times import DAY, MINUTE, ceil_to

LONGEST_FLIGHT_S = DAY
_ADVICE = "Correct the rows, or leave them out with --skip-bad-rows."


@dataclass
class Job:
    """One import. `day` picks or dates the flights; `taxi_min` serves where a file has none."""

    reading: Reading = field(default_factory=Reading)
    airspaces: Sequence[Airspace] = ()
    day: date | None = None
    taxi_min: int = DEFAULT_TAXI_MIN
    skip_bad_rows: bool = False
    report: ImportReport = field(default_factory=ImportReport)
    other_days: set[date] = field(default_factory=set)  # on which the files have flights too
    exemptions_known: bool = False  # the files say of every flight whether it is exempt
    navigation: Navigation = field(default_factory=Navigation)
    aerodrome_sets: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.skip_bad_rows:
            self.reading.most_faults = MAX_FAULTS_SKIPPED

    @cached_property
    def index(self) -> AirspaceIndex:
        return AirspaceIndex(self.airspaces)

    def settle_faults(self) -> None:
        """Raise the faults found in rows or, if so asked, report those rows as left out."""
        faults = self.reading.faults
        if self.skip_bad_rows:
            rows: dict[Place, list[str]] = {}
            for fault in faults:
                problem = f"{fault.field}: {fault.problem}" if fault.field else fault.problem
                rows.setdefault(Place(Path(fault.file or ""), fault.line or 0), []).append(problem)
            for place, problems in rows.items():
                self.report.leave_out("faulty row", place, "; ".join(problems))
            faults.clear()
        try:
            self.reading.raise_faults()
        except InputError as error:
            raise InputError(f"{error}\n{_ADVICE}") from None

    @contextmanager
    def reading_rows(self) -> Iterator[None]:
        """Give the advice of `settle_faults` also where there are too many faults to reach it."""
        try:
            yield
        except TooManyFaults as error:
            if self.skip_bad_rows:
                raise
            raise InputError(f"{error}\n{_ADVICE}") from None

    def delay_events(
        self, lateness: Iterable[tuple[FlightPlan, Place, int]], notice_min: int
    ) -> list[Delay]:
        """Make an event of each flight's seconds of lateness, announced that long before EOBT."""
        self.report.notes.append(
            "delay events include the day's real ATFM and reactionary delay, so scenario.json sets "
            "knock_on_forecast_only: reactionary delay counts in the cost, but is not added to them"
        )
        delays = []
        for plan, place, late_s in lateness:
            if late_s // MINUTE > MAX_DELAY_MIN:
                self.report.leave_out("delay of over two days", place)
            elif late_s >= MINUTE:
                announced_at = max(0, plan.eobt - notice_min * MINUTE)
                delay_min = late_s // MINUTE
                delays.append(
                    Delay(plan.flight_id, announced_at, delay_min, absorbs_reactionary=True)
                )
        return delays

    def estimate_entries(
        self, plans: Sequence[FlightPlan], levels_fl: Iterable[float | None] | None = None
    ) -> list[FlightPlan]:
        """Give entries from great circles to the plans that have none, if there are airspaces."""
        if not self.airspaces:
            return list(plans)
        levels = list(levels_fl or [None] * len(plans))
        bare = [at for at, plan in enumerate(plans) if not (plan.entries or plan.estimated)]
        made = with_estimated_entries(
            [plans[i] for i in bare], self.index, [levels[i] for i in bare]
        )
        if count := sum(plan.estimated for plan in made):
            self.report.notes.append(f"the entries of {count:,} flights are great-circle estimates")
        if unknown := sorted({a for p in made for a in (p.adep, p.ades) if not position_of(a)}):
            self.report.notes.append(
                f"{len(made) - count:,} flights have no entries, as the position of an airport is "
                f"unknown: {some(unknown)}"
            )
        estimates = dict(zip(bare, made, strict=True))
        return [estimates.get(at, plan) for at, plan in enumerate(plans)]

    def fit_taxi(self, plan: FlightPlan, place: Place) -> FlightPlan:
        """Keep an assumed taxi time from putting take-off after the arrival."""
        if plan.etot < plan.eta:
            return plan
        self.report.correct("taxi time cut to half of a very short block time", place)
        return replace(plan, taxi_min=(plan.eta - plan.eobt) // 120)


def position_of(airport: str) -> Position | None:
    found = find_airport(airport)
    return found.position if found else None


def estimated_flight_s(adep: str, ades: str) -> int | None:
    origin, destination = position_of(adep), position_of(ades)
    if origin is None or destination is None or origin == destination:
        return None
    return ceil_to(flight_time_s(distance_nm(origin, destination)))


def operator_of(callsign: str) -> str:
    """Return the ICAO airline code that a callsign such as KLM18X starts with."""
    return callsign[:3] if re.match(r"[A-Z]{3}[0-9]", callsign) else ""


def tail(registration: str) -> str:
    """Write a registration as flight plans do, so that PH-BXA and PHBXA are one aircraft."""
    return re.sub(r"[\s-]", "", registration)
