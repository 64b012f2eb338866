"""One regulation: its traffic against its rate, its slot list and its flights."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import BeforeValidator, Field

from slotstream.allocation.capacity import CapacityModel
from slotstream.analysis import traffic
from slotstream.analysis.charts import load
from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.indicators import AFTER_END_S
from slotstream.analysis.peaks import Peak, peak
from slotstream.network.fields import Name
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE, Instant
from slotstream_services.monitor import reading
from slotstream_services.monitor.flight_finders import flight_finder
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, NotInRun, RunInfo, run_info
from slotstream_services.store.snapshot.flight_rows import FlightRow, row_of
from slotstream_services.store.snapshot.flights import Flight, load_slots
from slotstream_services.store.snapshot.network import load_cancelled, load_regulations
from slotstream_services.store.snapshot.run import RunSnapshot

_WINDOWS = {"10": 10, "20": 20, "60": 60}


class RegulationQuery(AtQuery):
    id: Name = Field(description="The regulation's id")
    window_min: Annotated[load.WindowMin | None, BeforeValidator(lambda v: _WINDOWS.get(v, v))] = (
        Field(None, description="Length of the counting windows; those of 20 slide by 10")
    )


@dataclass(frozen=True)
class SlotRow:
    """A slot, and the flight that holds it, if one does."""

    slot_time: Instant
    flight_id: str | None = None
    callsign: str | None = None
    entry_time: Instant | None = None


@dataclass(frozen=True)
class Passing:
    """A flight with its entry times, which a suspended one lacks."""

    flight: FlightRow
    eto: Instant | None
    cto: Instant | None


@dataclass(frozen=True)
class RegulationView:
    """`delayed`, `suspended` and the delays count the flights that it penalises most.

    One that is `cancelled` is shown while it has any, and ends when it was cancelled.
    """

    run: RunInfo
    regulation: Regulation
    demand: int
    capacity: int
    entries: int
    delayed: int
    suspended: int
    delay_min: float
    max_delay_min: float
    bunched: int
    window_min: load.WindowMin
    windows: list[load.Window]
    slots: list[SlotRow]
    flights: list[Passing]
    peak: Peak
    capacity_model: CapacityModel
    cancelled: bool


def regulation(
    cache: TrafficCache, snapshot: RunSnapshot, query: RegulationQuery
) -> RegulationView:
    """One regulation's entry counts, slot list and flights."""
    found = next((r for r in load_regulations(snapshot) if r.regulation_id == query.id), None)
    if cancelled := found is None:
        found = next((r for r in load_cancelled(snapshot) if r.regulation_id == query.id), None)
    if found is None:
        lacks = f"has no regulation {query.id!r} in force{reading.when(snapshot)}"
        raise NotInRun(f"run {snapshot.run.run_id} {lacks}")
    around_s = load.AROUND_MIN * MINUTE
    period = found.start - around_s, found.end + around_s
    finder = flight_finder(cache, snapshot)
    near = finder.through({found.traffic_volume: period})
    charged = finder.with_mpr(query.id)
    by_id = {flight[0].flight_id: flight for flight in near + charged}
    table = TrafficTable(by_id.values())
    through = traffic.passages(table, [found])[query.id]
    intervals = traffic.interval_counts(found, through, load.AROUND_MIN)
    regulated = [interval for interval in intervals if interval.slots is not None]
    delays_min = [flight.delay_s / MINUTE for _, flight in charged if flight.delay_s]
    window_min = query.window_min or load.usual_window_min(found)
    model = snapshot.run.settings.allocation.capacity_rule.model
    return RegulationView(
        run_info(snapshot),
        found,
        demand=sum(interval.demand for interval in regulated),
        capacity=sum(interval.slots or 0 for interval in regulated),
        entries=sum(interval.entries for interval in regulated),
        delayed=len(delays_min),
        suspended=sum(flight.status == "suspended" for _, flight in charged),
        delay_min=sum(delays_min),
        max_delay_min=max(delays_min, default=0),
        bunched=sum(p.eto < found.end <= p.cto < found.end + AFTER_END_S for p in through),
        window_min=window_min,
        windows=load.windows(intervals, window_min),
        slots=list(_slot_list(snapshot, found, by_id, with_free=model in ("intervals", "frames"))),
        flights=list(_passing(found, through, by_id)),
        peak=peak(found, table.flow(found).entry_times(), 20),
        capacity_model=model,
        cancelled=cancelled,
    )


def _slot_list(
    snapshot: RunSnapshot, found: Regulation, by_id: Mapping[str, Flight], with_free: bool
) -> Iterator[SlotRow]:
    """CASA may force several flights into one slot, which is then listed for each."""
    held = [
        SlotRow(slot.slot_time, name, by_id[name][0].callsign, slot.entry_time)
        for name, slots in load_slots(snapshot, by_id).items()
        for slot in slots
        if slot.regulation_id == found.regulation_id
    ]
    taken = {row.slot_time for row in held}
    periods = found.periods if with_free else ()
    free = [SlotRow(t) for period in periods for t in period.slot_times() if t not in taken]
    yield from sorted(held + free, key=lambda row: (row.slot_time, row.flight_id or ""))


def _passing(
    found: Regulation, through: Sequence[traffic.Passage], by_id: Mapping[str, Flight]
) -> Iterator[Passing]:
    rest = {name for name, (_, flight) in by_id.items() if flight.mpr == found.regulation_id}
    for eto, cto, flight_id in through:
        if flight_id in rest or (eto < found.end and cto >= found.start):
            rest.discard(flight_id)
            yield Passing(row_of(*by_id[flight_id]), eto, cto)
    for flight_id in sorted(rest):
        yield Passing(row_of(*by_id[flight_id]), None, None)
