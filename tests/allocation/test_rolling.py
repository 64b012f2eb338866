"""The rolling rule and minimum intervals, held against a count that shares no code with them."""

from collections import Counter
from itertools import product
from math import ceil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.capacity import CapacitySettings
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver
from support.tiny_problems import delays, solved

ROLLING = {"capacity": {"model": "rolling"}}
METHODS = ["cg", "fpfs", "chronological", "repair"]


def broken_windows(periods, entries, exempt=(), extensions=()):
    """Return the windows that break the rule. All times are minutes."""
    rates = {minute: rate for start, end, rate in periods for minute in range(start, end)}
    if open_rates := [rate for *_, rate in periods if rate]:
        rates |= dict.fromkeys(range(max(rates) + 1, max(rates) + 31), ceil(1.25 * open_rates[-1]))
    spans = []
    for minute, rate in rates.items():
        spans += [] if spans and minute - 1 in spans[-1] else [{}]
        spans[-1][minute] = rate
    restarts = [not any(span.values()) for span in spans]
    restarts[-1] = not any(rates.get(m) for m in spans[-1] if m < periods[-1][1])
    for _, start, end, rate in extensions:
        span = next(span for span in spans if start // 60 - 1 in span)
        span |= dict.fromkeys(range(start // 60, end // 60), rate)
    entries, exempt, broken = Counter(entries), Counter(exempt), []
    for rates, restart in zip(spans, restarts, strict=True):
        sizes = [(1, 0)] * restart + [(5, 1), (20, 1), (60, 0)]
        for (length, tolerance), first in product(sizes, rates):
            window = range(first, first + length)
            if all(minute in rates for minute in window):
                share = ceil(sum(rates[minute] for minute in window) / 60)
                allowed = max(share + tolerance * (share > 0), sum(exempt[m] for m in window))
                broken += [window] * (sum(entries[minute] for minute in window) > allowed)
    return broken


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(5, 40), st.sampled_from([0, 3, 10, 25]), st.sampled_from([0, 0, 7])),
        min_size=1,
        max_size=3,
    ),
    st.lists(st.tuples(st.integers(-300, 3600), st.integers(0, 9)), min_size=1, max_size=25),
)
def test_no_window_is_overloaded_and_no_flight_waits_needlessly(method, lengths, wishes):
    periods, start = [], at("10:00") // 60
    for length, rate, gap in lengths:
        periods.append((start, start + length, rate))
        start += length + gap
    rule = Regulation("R", "S", tuple(SubPeriod(60 * a, 60 * b, rate) for a, b, rate in periods))
    flights = [
        flight(f"F{n}", "08:00", {"S": f"10:00:{offset_s}"}, exempt=luck == 0)
        for n, (offset_s, luck) in enumerate(wishes)
    ]
    waits = delays(solved(method, flights, [rule], gap=0.05, **ROLLING))
    minutes = {f.flight_id: f.entries[0].eto // 60 + int(waits[f.flight_id]) for f in flights}
    exempt = [minutes[f.flight_id] for f in flights if f.exempt]
    etos = [f.entries[0].eto for f in flights]
    longer = CapacitySettings(model="rolling").extensions(rule, etos, etos)
    assert broken_windows(periods, minutes.values(), exempt, longer) == []
    for name in (name for name in minutes if waits[name]):
        sooner = minutes | {name: minutes[name] - 1}
        assert broken_windows(periods, sooner.values(), exempt, longer)


@pytest.mark.parametrize("method", METHODS)
def test_four_quarter_hours_at_three_an_hour_admit_three_flights(method):
    edges = [at("11:00") + 900 * n for n in range(5)]
    low = Regulation("R", "S", tuple(SubPeriod(a, a + 900, 3) for a in edges[:-1]))
    flights = [flight(name, "09:00", {"S": "11:00"}) for name in "ABCD"]
    # Two fit in any 20 minutes. The hour from 11:01 reaches into the run-out, and admits four.
    assert sorted(delays(solved(method, flights, [low], **ROLLING)).values()) == [0, 0, 20, 60]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["intervals", "rolling"])
def test_a_minimum_interval_holds_under_any_model(method, model):
    spaced = regulation("MDI", "EHAM/DEP", "09:00", "12:00", 60, min_interval_min=12)
    flights = [flight("A", "08:59"), flight("B", "09:00"), flight("C", "09:01")]
    outcome = solved(method, flights, [spaced], capacity={"model": model})
    assert sorted(each.ctot for each in outcome.allocations) == [
        at("09:09"),
        at("09:21"),
        at("09:33"),
    ]


def test_a_minimum_interval_that_comes_later_puts_an_issued_flight_back():
    driver = EngineDriver("08:00").regulate(regulation("R", "EHAM/DEP", "09:00", "12:00", 60))
    driver.file(flight("A", "08:59"), flight("B", "09:00")).revise()
    driver.regulate(regulation("R", "EHAM/DEP", "09:00", "12:00", 60, min_interval_min=12))
    assert driver.revise() == [("SRM", "B", "09:21")]
    assert driver.regulate(regulation("R", "EHAM/DEP", "09:00", "12:00", 60)).revise() == [
        ("SRM", "B", "09:10")
    ]


def test_a_declared_capacity_rolls_too_and_gives_a_ctot_only_with_a_delay():
    flights = [flight(name, "09:00", {"S": "10:00"}) for name in "ABC"]
    outcome = solved("cg", flights, [], [Capacity("S", at("08:00"), at("14:00"), 12)], **ROLLING)
    found = sorted((each.delay_s, each.status, each.mpr) for each in outcome.allocations)
    assert found == [(0, "unregulated", None), (0, "unregulated", None), (300, "regulated", "S")]


def test_the_run_out_meters_flights_but_gives_no_ctot_to_those_it_does_not_delay():
    flights = [flight(name, "09:00", {"S": "11:10"}) for name in "ABC"]
    outcome = solved("fpfs", flights, [regulation("R", "S", "10:00", "11:00", 8)], **ROLLING)
    assert [(each.delay_s, each.mpr) for each in outcome.allocations] == [
        (0, None),
        (0, None),
        (300, "R"),
    ]


def test_the_most_penalising_regulation_is_the_one_without_room():
    rules = [
        regulation("A-WIDE", "S1", "10:00", "12:00", 60),
        regulation("B-TIGHT", "S2", "10:00", "12:00", 6),
    ]
    flights = [flight(name, "09:00", {"S1": "10:05", "S2": "10:30:40"}) for name in "ABC"]
    last = solved("fpfs", flights, rules, **ROLLING).allocations[-1]
    assert (last.delay_s, last.regulations) == (300, ("B-TIGHT", "A-WIDE"))
    assert [slot.slot_time for slot in last.slots] == [at("10:10"), at("10:35")]


def test_exempt_flights_alone_overload_and_overlapping_windows_are_listed_once():
    flights = [flight(name, "09:00", {"S": "10:30"}, exempt=name != "E") for name in "ABCDE"]
    outcome = solved("cg", flights, [regulation("R", "S", "10:00", "12:00", 12)], **ROLLING)
    assert [(each.entries, each.capacity) for each in outcome.overloads] == [(4, 2)]
    assert delays(outcome)["E"] == 5


def test_casa_keeps_its_slot_lists():
    flights = [flight(name, "09:00", {"S": "10:00"}) for name in "ABC"]
    rule = [regulation("R", "S", "10:00", "11:00", 6)]
    assert delays(solved("casa", flights, rule, **ROLLING)) == delays(solved("casa", flights, rule))
