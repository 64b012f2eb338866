import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from slotstream.allocation.capacity import CapacitySettings, volume_limits
from slotstream.network.regulations import Capacity
from support.builders import at, flight, regulation
from support.engine_driver import clock
from support.tiny_problems import delays, solved


def declared(start, end, rate, volume="A"):
    return Capacity(volume, at(start), at(end), rate)


def windows(regulations=(), capacities=(), **settings):
    """Return each limit as its windows' capacities by start."""
    limits = volume_limits(regulations, capacities, CapacitySettings(**settings))
    first = (limit for limit in limits if not limit.later_entries)
    return [dict(zip(map(clock, x.edges), x.capacities, strict=False)) for x in first]


def test_intervals_run_from_the_start_and_ignore_declared_capacities():
    # Slots every 7.5 minutes: at 0 and 7.5, then 15. The one at 22.5 is not a whole share.
    rule = regulation("R", "A", "12:05", "12:30", 8)
    assert windows([rule], [declared("12:00", "13:00", 1)]) == [
        {"12:05": 2, "12:15": 1, "12:25": 0}
    ]


def test_frames_follow_the_clock_and_carry_remainders_over():
    assert windows([], [declared("12:00", "13:00", 30)], model="frames") == [
        {"12:00": 8, "12:15": 7, "12:30": 8, "12:45": 7}
    ]
    assert windows([regulation("R", "A", "12:05", "12:40", 12)], model="frames") == [
        {"12:05": 2, "12:15": 3, "12:30": 2}
    ]


def test_a_later_capacity_overrides_an_earlier_one_even_within_a_frame():
    capacities = [declared("12:00", "12:45", 60), declared("12:20", "12:30", 0)]
    assert windows([], [*capacities, declared("14:00", "14:15", 8)], model="frames") == [
        {"12:00": 15, "12:15": 5, "12:30": 15},
        {"14:00": 2},
    ]


@given(st.integers(0, 200), st.integers(1, 59))
def test_frames_add_up_to_the_hourly_rate_however_it_is_declared(rate, minute):
    cut = f"12:{minute:02}"
    halves = [declared("12:00", cut, rate), declared(cut, "13:00", rate)]
    (frames,) = windows([], halves, model="frames")
    assert sum(frames.values()) == rate
    assert max(frames.values()) - min(frames.values()) <= 1


def test_smoothing_rounds_up_and_so_does_not_imply_the_hourly_capacity():
    # Junker's example: 30 an hour over twelve sub-periods is 3 in each, and 36 in all.
    rule = [regulation("R", "A", "12:00", "13:00", 30)]
    (smoothing,) = windows(rule, model="smoothing", smoothing_s=300)
    assert list(smoothing.values()) == [3] * 12
    assert windows(rule, model="hourly") == [{"12:00": 30}]
    assert windows(rule, model="hourly+smoothing", smoothing_s=300) == [{"12:00": 30}, smoothing]


def test_a_last_part_of_an_hour_has_its_share_rounded_down():
    rule = [regulation("R", "A", "12:10", "13:40", 9)]
    assert windows(rule, model="hourly") == [{"12:10": 9, "13:10": 4}]


def test_sub_periods_and_entries_are_exact_to_the_second():
    rule = regulation("R", "A", "12:00", "13:00", 24)
    flights = [flight("F", "11:00", {"A": "12:00:10"}), flight("G", "11:00", {"A": "12:02:29"})]
    capacity = {"model": "smoothing", "smoothing_s": 150}
    outcome = solved("chronological", flights, [rule], capacity=capacity, step_s=1)
    assert [a.delay_s for a in outcome.allocations] == [0, 1]


@pytest.mark.parametrize("method", ["cg", "fpfs", "chronological", "repair"])
def test_a_regulation_lowers_an_airports_declared_capacity(method):
    flights = [flight(f"F{n}", "11:50") for n in range(4)]
    airport, frames = [declared("00:00", "24:00", 8, "EHAM/DEP")], {"model": "frames"}
    alone = solved(method, flights, [], airport, capacity=frames)
    assert sorted(delays(alone).values()) == [0, 0, 15, 15]
    assert sorted(a.status for a in alone.allocations) == ["regulated"] * 2 + ["unregulated"] * 2
    rule = regulation("R", "EHAM/DEP", "12:00", "12:30", 4)
    lowered = solved(method, flights, [rule], airport, capacity=frames)
    assert sorted(delays(lowered).values()) == [0, 15, 30, 30]


def test_the_run_out_meters_the_queue_behind_a_regulation():
    rule = regulation("R", "A", "12:00", "12:10", 6)
    flights = [flight(f"F{n}", "11:00", {"A": "12:00"}) for n in range(5)]
    assert sorted(delays(solved("fpfs", flights, [rule])).values()) == [0, 10, 10, 10, 10]
    run_out = {"run_out_min": 20, "run_out_factor": 2}
    outcome = solved("fpfs", flights, [rule], capacity=run_out)
    assert sorted(delays(outcome).values()) == [0, 10, 10, 20, 20]
    assert {a.mpr for a in outcome.allocations} == {"R"}


@pytest.mark.parametrize("model", ["frames", "rolling"])
def test_a_capacity_that_is_only_watched_limits_nothing(model):
    rule, capacities = regulation("R", "A", "12:00", "13:00", 8), [declared("00:00", "24:00", 30)]
    assert windows([rule], capacities, model=model) != windows([rule], model=model)
    watched = windows([rule], capacities, model=model, hold_declared=False)
    assert watched == windows([rule], model=model)


def test_a_closure_runs_out_only_at_a_declared_rate():
    closure = [regulation("R", "A", "12:00", "12:10", 0)]
    assert windows(closure, run_out_min=10) == [{"12:00": 0}]
    capacities = [declared("00:00", "24:00", 30)]
    assert windows(closure, capacities, run_out_min=10) == [{"12:00": 0}, {"12:10": 5}]


@pytest.mark.parametrize("setting", [{"frame_min": 7}, {"smoothing_s": 700}])
def test_windows_must_fit_an_hour(setting):
    with pytest.raises(ValidationError, match="expected a divisor"):
        CapacitySettings(**setting)
