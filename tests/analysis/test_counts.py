"""Entry and occupancy counts, and the overloads found in them, against plain loops."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.analysis.counts import TrafficTable, flight_state
from slotstream.analysis.indicators import indicators
from slotstream.analysis.overloads import Excess, find_overloads
from slotstream.analysis.report import render_report
from slotstream.analysis.thresholds import Capacities
from slotstream.network.flights import Entry, Route
from slotstream.network.regulations import Capacity
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY
from slotstream.revision.results import FlightAllocation
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate
from support.builders import at, flight, regulation
from support.counted import allocated, declared, inside, table_of

TEN = at("10:00")
# Each flight has a delay, and visits as seconds from 10:00 with a stay that may be unknown.
VISIT = st.tuples(st.integers(0, 5400), st.none() | st.integers(0, 1500))
FLIGHTS = st.lists(
    st.tuples(st.integers(0, 180).map(lambda n: 10 * n), st.lists(VISIT, min_size=1, max_size=3)),
    max_size=12,
)


def drawn_table(flights):
    def entries(visits):
        return tuple(Entry("S", TEN + t, stay and TEN + t + stay) for t, stay in visits)

    plans = [
        replace(flight(f"F{n}", "09:00"), entries=entries(v)) for n, (_, v) in enumerate(flights)
    ]
    return TrafficTable(
        allocated(plan, delay_s) for plan, (delay_s, _) in zip(plans, flights, strict=True)
    )


def entering(flights, start, end, delayed=True):
    return sum(start <= TEN + min(t for t, _ in v) + delay * delayed < end for delay, v in flights)


def present(flights, start, end, delayed=True):
    return sum(
        any(start - (stay or 1) < TEN + t + delay * delayed < end for t, stay in visits)
        for delay, visits in flights
    )


@given(FLIGHTS, st.sampled_from([60, 600, 3600]), st.booleans())
def test_a_flight_counts_once_in_a_window_however_often_it_enters(flights, length_s, delayed):
    traffic = drawn_table(flights).volume("S")
    starts = np.arange(at("09:00"), at("12:40"), 180)
    for what, plain in (("entries", entering), ("occupancy", present)):
        expected = [plain(flights, start, start + length_s, delayed) for start in starts]
        assert traffic.count(what, starts, length_s, delayed).tolist() == expected
        assert [traffic.counted(what, t, length_s, delayed).sum() for t in starts] == expected


@given(FLIGHTS, st.integers(1, 8), st.integers(1, 4), st.integers(0, 2), st.integers(1, 12))
def test_overloads_cover_exactly_the_overloaded_minutes(flights, rate, peak, less, sustained_min):
    sustained = max(0, peak - less)
    capacity = Capacity("S", at("00:00"), at("24:00"), rate, peak, sustained, sustained_min)

    def overloaded(delayed):
        minutes, run = set(), []
        for t in range(at("08:50"), at("13:00"), 60):
            if t % 600 == 0 and entering(flights, t, t + 3600, delayed) > rate:
                minutes.update(range(t, t + 3600, 60))
            aircraft = present(flights, t, t + 60, delayed)
            run = [*run, t] if aircraft > sustained else []
            minutes.update(run if len(run) > sustained_min else [t] if aircraft > peak else [])
        return minutes

    found = find_overloads(drawn_table(flights), Capacities([capacity]), [])
    assert {t for each in found for t in range(each.start, each.end, 60)} == overloaded(True)
    anyway = overloaded(False)
    for each in found:
        assert each.created_by_delay == anyway.isdisjoint(range(each.start, each.end, 60))
    assert [each.flights_over for each in found] == sorted(
        (each.excesses[0].load - each.excesses[0].capacity for each in found), reverse=True
    )


CAPACITY = st.builds(
    lambda start, length, rate: Capacity("S", TEN + 60 * start, TEN + 60 * (start + length), rate),
    st.integers(-50, 100),
    st.integers(1, 130),
    st.integers(0, 8),
)


@given(FLIGHTS, st.lists(CAPACITY, max_size=3))
def test_hours_slide_from_the_start_of_each_unbroken_run_of_capacities(flights, capacities):
    rates = {t: each.rate for each in capacities for t in range(each.start, each.end, 60)}
    table = drawn_table(flights)
    # Counting starts a whole hour before the hour of the first entry.
    origin = min(table.volume("S").eto // 3600 * 3600 - 3600, default=0)
    rates = {t: rate for t, rate in rates.items() if t >= origin}

    def runs(minutes):
        for first in (t for t in minutes if t - 60 not in minutes):
            yield first, next(t for t in count(first, 60) if t not in minutes)

    windows = [
        (start, min(start + 3600, end))
        for first, end in runs(rates)
        for start in range(first, max(first + 1, end - 3000), 600)
    ]
    expected = {
        t
        for start, end in [*windows, *runs({t for t in rates if not rates[t]})]
        if 60 * entering(flights, start, end) > sum(rates[t] for t in range(start, end, 60))
        for t in range(start, end, 60)
    }
    found = find_overloads(table, Capacities(capacities), [])
    overloaded = {t for each in found for t in range(each.start, each.end, 60)}
    # A closure is followed only until an hour after the last flight has left.
    until = max(table.volume("S").exit + table.volume("S").delay_s, default=0) + 3600
    assert {t for t in overloaded if t < until} == {t for t in expected if t < until}


@pytest.mark.parametrize("share", [None, 0.8, 1])
def test_volumes_counted_together_have_the_overloads_that_each_has_alone(share):
    day = generate(1500, preset="hotspots", seed=3)
    # Some flights are days or years away, as after a typing error.
    moved = (plan.moved(DAY * (0, 0, 0, 3, 900)[n % 5]) for n, plan in enumerate(day.flights))
    table = TrafficTable(allocated(plan, 420 * (n % 7)) for n, plan in enumerate(moved))
    stated = [
        Capacity(each.traffic_volume, each.start, each.end, 3, 2, 1, 5)
        for each in day.capacities[::2]
    ]
    capacities = Capacities(stated, share)
    together = find_overloads(table, capacities, day.regulations)
    assert len({each.traffic_volume for each in together}) > 10
    for volume in table.volumes:
        alone = find_overloads(table, capacities, day.regulations, volumes=[volume])
        assert alone == [each for each in together if each.traffic_volume == volume]


def test_only_flights_that_fly_count_and_on_the_route_that_they_fly():
    around = Route("AROUND", "LEIB", at("11:10"), 1.0, (Entry("T", TEN),))
    plan = flight("A", "09:00", {"S": "10:00"}, routes=(around,))
    table = TrafficTable(
        [
            allocated(plan, route_id="AROUND"),
            allocated(replace(plan, flight_id="B"), status="suspended"),
            allocated(replace(plan, flight_id="C"), status="cancelled"),
            allocated(replace(plan, flight_id="D", flight_rules="V")),
        ]
    )
    counts = {volume: len(table.volume(volume).flight) for volume in table.volumes}
    assert counts == {"EHAM/DEP": 1, "LEIB/ARR": 1, "T": 1, "S": 0, "LEPA/ARR": 0}


def test_a_flights_state_follows_its_slot_and_the_clock():
    waiting = FlightAllocation("A", "regulated", at("09:50"), TEN, at("10:20"), 1200)
    assert flight_state(waiting, at("10:19")) == flight_state(waiting, None) == "slot_provisional"
    assert flight_state(waiting._replace(issued=True), TEN) == "slot_issued"
    assert flight_state(waiting, at("10:20")) == "departed"
    assert flight_state(waiting._replace(atot=at("10:15")), at("10:16")) == "departed"
    assert flight_state(FlightAllocation("A", "exempt", TEN, TEN), None) == "exempt"
    assert flight_state(FlightAllocation("A", "unregulated", TEN, TEN), None) == "planned"


@pytest.mark.parametrize(("exit", "overloaded"), [("10:10", False), ("10:11", True)])
def test_sustained_occupancy_is_tolerated_for_its_duration(exit, overloaded):
    table = table_of(inside("A", "10:00", exit), inside("B", "10:00", exit))
    capacity = declared(60, sustained_occupancy=1, sustained_min=10)
    assert bool(find_overloads(table, Capacities([capacity]), [])) == overloaded


def test_a_later_declaration_overrides_and_a_closure_admits_nobody():
    table = table_of(inside("A", "10:05", "10:10"))
    closed = Capacity("S", TEN, at("10:15"), 0)
    (found,) = find_overloads(table, Capacities([declared(60), closed]), [])
    assert found.excesses == [Excess("entries", TEN, at("10:15"), 1, 1, 0)]
    assert not find_overloads(table, Capacities([closed, declared(60)]), [])


def test_only_the_overloads_of_a_period_are_found():
    table = table_of(*(inside(f"{n}{h}", f"{h}:05", f"{h}:10") for n in "AB" for h in (10, 15)))

    def starts(since, until):
        found = find_overloads(table, Capacities([declared(1)]), [], (at(since), at(until)))
        return [each.start for each in found]

    assert starts("08:00", "12:00") == [at("09:10")]
    assert starts("10:09", "20:00") == [TEN, at("14:10")]
    assert starts("10:10", "14:10") == []


@pytest.mark.parametrize("method", ["cg", "casa", "fpfs", "chronological", "repair"])
def test_an_overload_that_delay_creates_is_counted_for_every_method(method):
    # A closure holds ten flights for two hours, and so they reach S together with ten others.
    held = [flight(f"H{n}", "09:00", {"SHUT": "10:00", "S": "10:30"}) for n in range(10)]
    others = [flight(f"O{n}", "11:00", {"S": "12:30"}, adep="EGLL", ades="LIRF") for n in range(10)]
    day = Scenario((*held, *others), (regulation("R", "SHUT", "10:00", "12:00", 0),))

    def counted(**more):
        outcome = solve(replace(day, **more), named_settings({"policy": "paper", "method": method}))
        figures = indicators(outcome)
        return figures.created_overloads, figures.created_peaks, render_report(outcome)

    assert counted()[:2] == (None, 1)
    assert counted(capacities=(declared(20),))[:2] == (0, 0)
    # At 9 an hour the others overload S by themselves.
    assert counted(capacities=(declared(9),))[:2] == (0, 0)
    *figures, report = counted(capacities=(declared(12),))
    assert figures == [1, 0]
    assert "above its declared capacity: <b>1</b>" in report
    watched = (*day.regulations, regulation("ON-S", "S", "12:00", "13:00", 600))
    assert counted(capacities=(declared(12),), regulations=watched)[:2] == (0, 0)
