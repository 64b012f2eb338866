from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.analysis.indicators import indicators
from slotstream.network.regulations import SubPeriod
from support import tiny_problems as tiny
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock
from support.tiny_problems import delays, solved

# Slots at 12:00, 12:10, ... 12:50.
A = regulation("RA", "A", "12:00", "13:00", 6)
B = regulation("RB", "B", "12:00", "13:00", 6)
NARROW = {"window_s": 120}


def slots(outcome, name):
    (found,) = (a for a in outcome.allocations if a.flight_id == name)
    return {slot.regulation_id: clock(slot.slot_time) for slot in found.slots}


def slots_now(driver, name):
    (slot,) = driver[name].slots
    return clock(slot.slot_time)


def over_a(*times):
    return [flight(f"F{n}", "11:00", {"A": time}) for n, time in enumerate(times)]


def test_slots_go_in_order_of_eto_and_the_delay_is_cto_minus_eto():
    outcome = solved("casa", over_a("12:02", "12:00", "12:01"), [A])
    assert delays(outcome) == {"F1": 0, "F2": 9, "F0": 18}


def test_a_slot_within_the_window_gives_no_delay():
    flights = over_a("12:06", "12:24")
    outcome = solved("casa", flights, [A])
    assert delays(outcome) == {"F0": 0, "F1": 0}
    assert [slots(outcome, name) for name in ("F0", "F1")] == [{"RA": "12:10"}, {"RA": "12:20"}]
    assert delays(solved("casa", flights, [A], casa=NARROW)) == {"F0": 4, "F1": 6}


def test_a_flight_with_no_slot_left_waits_for_the_end():
    outcome = solved("casa", over_a("12:50", "12:51", "12:52"), [A])
    assert delays(outcome) == {"F0": 0, "F1": 9, "F2": 8}


def test_the_mpr_delay_is_forced_into_other_regulations_and_displaces_a_flight_there():
    flights = [
        flight("FIRST", "11:00", {"A": "12:00"}),
        flight("FORCED", "11:00", {"A": "12:01", "B": "12:21"}),
        flight("DISPLACED", "11:00", {"B": "12:30"}),
    ]
    outcome = solved("casa", flights, [A, B])
    assert delays(outcome) == {"FIRST": 0, "FORCED": 9, "DISPLACED": 10}
    assert slots(outcome, "FORCED") == {"RA": "12:10", "RB": "12:30"}


def test_a_forced_flight_overloads_rather_than_wait_and_the_overload_is_reported():
    flights = [
        flight("FIRST", "11:00", {"A": "12:00"}),
        flight("FORCED", "11:00", {"A": "12:01", "B": "12:21"}),
        *(flight(f"EXEMPT{m}", "11:00", {"B": f"12:{m}"}, exempt=True) for m in (30, 40)),
    ]
    outcome = solved("casa", flights, [A, B])
    assert delays(outcome)["FORCED"] == 9
    assert [(o.source, clock(o.start), o.entries) for o in outcome.overloads] == [
        ("RB", "12:30", 2)
    ]
    assert indicators(outcome).window_overload == 1
    assert delays(solved("fpfs", flights, [A, B]))["FORCED"] == 29


def test_flights_pushed_into_the_next_regulation_queue_there():
    closed = regulation("CLOSED", "A", "11:00", "12:00", 0)
    outcome = solved("casa", over_a("11:30", "11:31", "11:32"), [closed, A])
    assert delays(outcome) == {"F0": 30, "F1": 39, "F2": 48}


def test_no_flight_is_forced_into_a_closure():
    periods = [("12:00", "12:30", 6), ("12:30", "12:50", 0), ("12:50", "13:30", 6)]
    broken = replace(B, periods=tuple(SubPeriod(at(a), at(b), rate) for a, b, rate in periods))
    flights = [*over_a("12:00"), flight("FORCED", "11:00", {"A": "12:01", "B": "12:22"})]
    assert delays(solved("casa", flights, [A, broken]))["FORCED"] == 28


def test_pending_slots_are_kept_for_late_filers():
    # Of the slots at 12:00, 12:05, 12:10 and so on, every other one is pending.
    half = regulation("RA", "A", "12:00", "13:00", 12, pending_rate=6)
    driver = EngineDriver("08:00", {"method": "casa", "casa": NARROW, "reactionary_weight": 0})
    driver.regulate(half).file(*over_a("12:00", "12:00")).revise()
    driver.now = at("09:00")
    assert driver.revise() == [("SAM", "F0", "11:10"), ("SAM", "F1", "11:20")]
    assert driver.file(flight("LATE", "11:00", {"A": "12:00"})).revise() == [
        ("SAM", "LATE", "11:15")
    ]


def test_an_earlier_eto_takes_a_provisional_slot_but_not_an_issued_one():
    for filed, expected in (("08:00", {"F0": 9, "NEW": 0}), ("09:05", {"F0": 0, "NEW": 10})):
        driver = EngineDriver(filed, {"method": "casa"})
        driver.regulate(A).file(*over_a("12:01")).revise()
        driver.file(flight("NEW", "11:00", {"A": "12:00"})).revise()
        assert {n: a.delay_s / 60 for n, a in driver.engine.allocations.items()} == expected


def test_true_revision_hands_a_freed_slot_down_the_queue():
    driver = EngineDriver("09:00", {"method": "casa"})
    driver.regulate(A).file(*over_a("12:00", "12:01", "12:02")).revise()
    assert driver.cancel("F0").revise() == [
        ("SLC", "F0", None),
        ("SRM", "F1", "11:10"),
        ("SRM", "F2", "11:18"),
    ]


def test_a_delayed_flight_recovers_the_hole_behind_those_planned_before_its_new_eto():
    # F0 to F4 hold the slots from 12:00 to 12:40. F1 misses 12:10, and is now planned at 12:17.
    driver = EngineDriver("09:00", {"method": "casa", "casa": NARROW})
    driver.regulate(A).file(*over_a("12:00", "12:01", "12:02", "12:18", "12:19")).revise()
    # Only F2 is planned before that. It moves up to 12:10, and leaves 12:20 to F1. F3 could use
    # 12:20 too, and F4 then 12:30, which would send F1 to 12:40.
    assert driver.delay("F1", 16).revise() == [("SRM", "F1", "11:29"), ("SRM", "F2", "11:18")]
    assert [slots_now(driver, f"F{n}") for n in range(5)] == [
        "12:00",
        "12:20",
        "12:10",
        "12:30",
        "12:40",
    ]


@pytest.mark.parametrize("by_new_plan", [False, True])
@pytest.mark.parametrize(("late_update_min", "slot"), [(120, "12:10"), (30, "12:00")])
def test_a_late_updater_gets_no_slot_before_its_new_eto(late_update_min, slot, by_new_plan):
    # Two minutes late for 12:00 is within the window, but only for a flight that says so in time.
    driver = EngineDriver("07:00", {"method": "casa"}, late_update_min=late_update_min)
    driver.regulate(A).file(*over_a("12:00")).revise()
    driver.at("09:30").revise()
    if by_new_plan:
        driver.change(flight("F0", "11:02", {"A": "12:02"}))
    else:
        driver.delay("F0", 2)
    driver.revise()
    assert slots_now(driver, "F0") == slot


def test_the_passing_of_time_alone_improves_no_slot():
    driver = EngineDriver("09:00", {"method": "casa"})
    driver.regulate(A).file(*over_a("12:00", "12:01", "12:02", "12:03")).revise()
    for driver.now in range(at("09:01"), at("11:40"), 60):
        assert driver.revise() == []


@given(st.lists(st.integers(0, 3599), min_size=1, max_size=25), st.sampled_from([4, 7, 20, 45]))
def test_one_regulation_without_a_window_is_served_as_a_plain_queue(seconds, rate):
    rule = regulation("RA", "A", "12:00", "13:00", rate)
    flights = over_a(*(f"12:{s // 60:02}:{s % 60:02}" for s in seconds))
    outcome = solved("casa", flights, [rule], step_s=1, casa={"window_s": 0})
    free = rule.periods[0].slot_times()
    for plan, given_ in sorted(
        zip(flights, outcome.allocations, strict=True),
        key=lambda pair: (pair[0].entries[0].eto, pair[0].flight_id),
    ):
        eto = plan.entries[0].eto
        free = [time for time in free if time >= eto]
        assert eto + given_.delay_s == (free.pop(0) if free else rule.end)


@given(tiny.problems("casa", most=12))
def test_no_slot_is_given_twice_and_entries_are_as_reported(problem):
    solution = tiny.allocate(problem)
    held = [slot[:2] for slots in solution.slots.values() for slot in slots]
    assert len(held) == len(set(held))
    for name, given_ in solution.slots.items():
        rows = problem.rows(problem.demands[name], problem.decisions[name])
        entered = {(limit.source, time) for (limit, _), time in rows.items()}
        assert {(slot.regulation_id, slot.entry_time) for slot in given_} <= entered


@pytest.mark.parametrize("run_out_min", [0, 20])
def test_each_regulation_has_its_own_window_or_else_the_settings(run_out_min):
    volumes = {"A": 2, "B": 20, "C": None}
    regulations = [
        replace(regulation(f"R{name}", name, "12:00", "13:00", 3), slot_window_min=window_min)
        for name, window_min in volumes.items()
    ]
    # The slots are at 12:00, 12:20 and 12:40, so these flights are 4 and 8 minutes early for one.
    flights = [
        flight(f"{name}{early}", "11:00", {name: time})
        for name in volumes
        for early, time in ((4, "12:16"), (8, "12:32"))
    ]
    outcome = solved("casa", flights, regulations, capacity={"run_out_min": run_out_min})
    assert delays(outcome) == {"A4": 4, "A8": 8, "B4": 0, "B8": 0, "C4": 0, "C8": 8}
