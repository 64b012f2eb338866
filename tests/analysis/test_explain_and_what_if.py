from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.allocation.problem import Decision, Solution
from slotstream.allocation.usage import CapacityUsage
from slotstream.allocation.verification import InvalidAllocation
from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.explain import explain
from slotstream.analysis.replanning import DayState
from slotstream.analysis.thresholds import Capacities
from slotstream.analysis.what_if import WhatIfDay
from slotstream.network.flights import Route
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve, static_problem
from slotstream.synthetic.day import generate
from support.builders import at, flight, regulation

R1 = regulation("R1", "S1", "10:00", "11:00", 6)


def settings_of(**allocation):
    return RunSettings.model_validate({"allocation": {"gap": 0, **allocation}})


def copy_of(day, settings, now=None):
    table = TrafficTable(zip(day.flights, solve(day, settings).allocations, strict=True))
    capacities = Capacities(day.capacities).declared
    return WhatIfDay(DayState(table, day.regulations, capacities, settings, now))


def with_regulation(day, regulation_id, changed):
    kept = [r for r in day.regulations if r.regulation_id != regulation_id]
    return replace(day, regulations=tuple(filter(None, (*kept, changed))))


def test_the_reactionary_avoided_is_told_from_both_sides():
    # TIGHT has no margin, so it goes first, and SLACK waits from 10:02 until 10:10.
    day = Scenario(
        (
            flight("SLACK", "09:00", {"S1": "10:02"}),
            flight("TIGHT", "09:00", {"S1": "10:04"}, eta="11:00", registration="PH-A"),
            flight("NEXT", "11:53", registration="PH-A"),
        ),
        (R1,),
    )
    problem = static_problem(day, settings_of())
    problem.decisions = {
        a.flight_id: Decision(a.delay_s) for a in solve(day, settings_of()).allocations
    }
    slack, tight = explain(problem, "SLACK"), explain(problem, "TIGHT")
    ((first, last, (window,)),) = [(s.first, s.last, s.full) for s in slack.earlier]
    assert (first, last, window.start) == (at("09:10"), at("09:17"), at("10:00"))
    assert (slack.gave_way_to.flight_id, slack.giving_way_avoids_min) == ("TIGHT", 6)
    assert (tight.earlier, tight.delay_in_turn_min, tight.reactionary_avoided_min) == ([], 6, 6)


@given(
    st.lists(st.tuples(st.integers(0, 35), st.booleans(), st.integers(0, 9)), max_size=8),
    st.sampled_from(["cg", "fpfs"]),
    st.sampled_from([None, 0, 3, 12]),
    st.sampled_from(["R1", "NEW"]),
)
def test_on_a_small_day_what_if_equals_a_new_solve(wishes, method, rate, name):
    flights = [flight("ANCHOR", "09:00", {"S1": "10:00", "S2": "10:20"})] + [
        flight(
            f"F{n}",
            "09:00",
            {"S1": f"10:{minute}", **({"S2": f"10:{minute + 20}"} if both else {})},
            exempt=luck == 0,
        )
        for n, (minute, both, luck) in enumerate(wishes)
    ]
    day = Scenario(tuple(flights), (R1, regulation("R2", "S2", "10:20", "11:00", 6)))
    if rate is None:
        name = "R1"
    changed = None if rate is None else regulation(name, "S1", "10:10", "10:50", rate)
    settings = settings_of(method=method)
    effect, _ = copy_of(day, settings).what_if(name, changed)
    after = solve(with_regulation(day, name, changed), settings)
    assert effect.after.delay_min == sum(a.delay_s for a in after.allocations) / 60
    moved = sum(f.delay_after_min - f.delay_before_min for f in effect.affected)
    assert moved == effect.after.delay_min - effect.before.delay_min


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"reroute": True},
        {"capacity": {"model": "frames"}},
        {"capacity": {"model": "rolling", "hold_declared": False}, "effort": 0.1},
    ],
)
def test_on_a_larger_day_answers_fit_the_capacity_and_leave_no_trace(more):
    day = generate(600, seed=1, severity=3, routes=2, capacities=True)
    settings = settings_of(gap=0.01, **more)
    sandbox = copy_of(day, settings)
    for present in day.regulations[:4]:
        name = present.regulation_id
        periods = tuple(replace(period, rate=period.rate // 2) for period in present.periods)
        halved = replace(present, periods=periods)
        effect, after = sandbox.what_if(name, halved)
        assert effect.affected
        problem = static_problem(with_regulation(day, name, halved), settings)
        problem.decisions = {n: sandbox.day.decision(n) for n in problem.demands} | after.decisions
        usage = CapacityUsage.of(problem)
        crowding = list(usage.holders_in(*usage.overloaded()))
        assert all(problem.demands[held].fixed for held in crowding)

        assert sandbox.what_if(name, present)[0].affected == []
        assert sandbox.what_if(name, halved)[1].decisions == after.decisions


def test_flights_near_off_block_stay_put():
    day = Scenario(tuple(flight(f"F{n}", f"09:{n}0", {"S1": "10:05"}) for n in range(4)), (R1,))
    fpfs = settings_of(method="fpfs")
    # Off-blocks are 09:00, 09:15, 09:35 and 09:55: at 08:50 the first two are within 30 minutes.
    effect, _ = copy_of(day, fpfs, now=at("08:50")).what_if("R1", None)
    assert {(f.flight_id, f.delay_before_min) for f in effect.affected} == {("F2", 15), ("F3", 25)}


def test_lifting_a_closure_releases_its_flights():
    closure = regulation("SHUT", "LEPA/ARR", "10:00", "12:00", 0, suspend=True)
    day = Scenario(tuple(flight(name, "09:00", {"S1": "10:05"}) for name in "AB"), (R1, closure))
    effect, _ = copy_of(day, settings_of()).what_if("SHUT", None)
    assert (effect.before.stopped, effect.after.stopped, effect.after.delay_min) == (2, 0, 5)
    assert [(f.before, f.after) for f in effect.affected] == [("suspended", "flies")] * 2


def rerouted_day():
    """DETOUR avoids the closed S1 by a route 10 minutes longer, and has a margin of 4."""
    around = Route("AROUND", "LEPA", at("11:10"), 1.0)
    legs = (
        flight("DETOUR", "09:00", {"S1": "10:02"}, "11:00", registration="PH-A", routes=(around,)),
        flight("NEXT", "11:57", registration="PH-A"),
    )
    return Scenario(legs, (regulation("R1", "S1", "10:00", "11:00", 0),))


def test_a_detours_extra_time_is_reactionary_in_an_explanation():
    problem = static_problem(rerouted_day(), settings_of(reroute=True))
    problem.decisions = {"DETOUR": Decision(0, "AROUND")}
    told = explain(problem, "DETOUR")
    assert (told.margin_min, told.reactionary_min) == (0, 6)


def test_a_detours_extra_time_is_reactionary_in_a_what_if():
    effect, _ = copy_of(rerouted_day(), settings_of(reroute=True)).what_if("R1", None)
    assert (effect.before.reactionary_min, effect.after.reactionary_min) == (6, 0)


@pytest.mark.parametrize("decision", [Decision(0), Decision(7)], ids=["overload", "off the step"])
def test_a_what_if_answer_is_verified(monkeypatch, decision):
    class Wrong:
        def revise(self, problem, changes, deadline_s=None):
            return Solution(dict.fromkeys(problem.demands, decision), 0.0)

    day = Scenario(tuple(flight(name, "09:00", {"S1": "10:02"}) for name in "ABC"), (R1,))
    copy = copy_of(day, settings_of())
    monkeypatch.setattr("slotstream.analysis.replanning.create_allocator", lambda method: Wrong())
    with pytest.raises(InvalidAllocation):
        copy.what_if("R1", regulation("R1", "S1", "10:00", "11:00", 12))


def test_under_the_rolling_rule_one_full_window_explains_a_whole_stretch():
    # At 6 an hour, any 5 minutes admit two entries and any 20 minutes three.
    day = Scenario(tuple(flight(name, "09:00", {"S1": "10:30"}) for name in "ABCD"), (R1,))
    settings = settings_of(method="fpfs", capacity={"model": "rolling"})
    problem = static_problem(day, settings)
    problem.decisions = {a.flight_id: Decision(a.delay_s) for a in solve(day, settings).allocations}
    (stretch,) = explain(problem, "D").earlier
    (window,) = stretch.full
    assert (stretch.first, stretch.last) == (at("09:10"), at("09:29"))
    assert (window.start, window.end, window.capacity) == (at("10:30"), at("10:50"), 3)
    assert [holder.flight_id for holder in window.holders] == ["A", "B", "C"]


def test_a_what_if_under_the_balanced_policy_equals_a_new_solve():
    flights = [
        flight(f"F{n}", "09:00", {"S1": f"10:{10 + n}", "S2": f"10:{30 + n}"}) for n in range(7)
    ]
    day = Scenario(tuple(flights), (R1, regulation("R2", "S2", "10:00", "12:00", 15)))
    settings = settings_of(cost="common", capacity={"model": "rolling"})
    raised = regulation("R1", "S1", "10:00", "11:00", 20)
    effect, _ = copy_of(day, settings).what_if("R1", raised)
    anew = solve(with_regulation(day, "R1", raised), settings)
    assert effect.before.delay_min > effect.after.delay_min > 0
    assert effect.after.delay_min == sum(each.delay_s for each in anew.allocations) / 60
