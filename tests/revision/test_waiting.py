"""Every minute from the filed take-off to the real one belongs to exactly one cause."""

import random
from collections import Counter, defaultdict
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from revision.test_engine_properties import LIVE, NAMES, answered_day, random_plan, run_settings
from slotstream.analysis.indicators import indicators
from slotstream.formats.results import allocation_rows
from slotstream.network import events as ev
from slotstream.network.flights import Entry
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.scenario import Delay, Scenario
from slotstream.network.state import NetworkState
from slotstream.revision.engine import Engine
from slotstream.revision.replay import replay
from slotstream.revision.results import Outcome
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from support.builders import at, flight, regulation
from support.engine_driver import EngineDriver, clock

METHODS = ["cg", "casa", "fpfs", "chronological", "repair"]
POLICIES = pytest.mark.parametrize("policy", ["balanced", "paper"])
CLOSED = regulation("C", "EHAM/DEP", "09:00", "10:00", 0, suspend=True)
seeds = st.integers(0, 10**9)


def minutes(allocation):
    return tuple(
        s // 60 for s in (allocation.delay_s, allocation.reactionary_s, allocation.non_atm_s)
    )


def random_scenario(seed):
    rng, start = random.Random(seed), at("05:00")
    plans = [random_plan(rng, name) for name in NAMES]
    plans[0] = replace(plans[0], entries=(*plans[0].entries, plans[0].entries[0].moved(1500)))
    regulations, announced_at = [], {}
    for volume in ("S", "T", "U", "EHAM/DEP"):
        since, rate = at("08:10") + 600 * rng.randrange(9), rng.choice([0, 0, 3, 8])
        period = SubPeriod(
            since, since + 600 * rng.randint(1, 24), rate, suspend=not rate and rng.random() < 0.7
        )
        regulations.append(Regulation(f"R{volume}", volume, (period,)))
        announced_at[f"R{volume}", since] = rng.choice([start, since - 60 * rng.randrange(120)])
    delays = [
        Delay(plan.flight_id, plan.eobt - 60 * rng.randrange(90), rng.randint(1, 60))
        for plan in rng.sample(plans, 5)
    ]
    return Scenario(tuple(plans), tuple(regulations), tuple(delays), announced_at=announced_at)


@POLICIES
@settings(max_examples=30)
@given(seed=seeds, method=st.sampled_from(METHODS))
def test_in_a_replay_all_but_a_flights_own_delay_is_atfm_delay_or_reactionary(policy, seed, method):
    day = random_scenario(seed)
    outcome = replay(day, named_settings({"policy": policy, "method": method}))
    own_s = {delay.flight_id: 60 * delay.delay_min for delay in day.delays}
    told = {update.flight_id: update for update in outcome.updates}
    for plan, given_ in zip(day.flights, outcome.allocations, strict=True):
        assert given_.status != "suspended"
        if (given_.ctot or given_.etot) >= given_.etot:  # not delayed after it had left
            assert given_.non_atm_s == own_s.get(plan.flight_id, 0)
        late_s = (given_.ctot or given_.etot) - plan.etot
        assert late_s == given_.delay_s + given_.reactionary_s + given_.non_atm_s
        assert given_.mpr or not given_.delay_s
        assert given_.mpr == (told[plan.flight_id].mpr if plan.flight_id in told else None)


@pytest.mark.parametrize(
    "run",
    [run_settings("fpfs"), run_settings("casa"), run_settings(policy="balanced", **LIVE)],
    ids=["paper", "casa", "live"],
)
@settings(max_examples=30)
@given(seed=seeds)
def test_in_a_live_run_no_wait_is_lost_and_none_is_charged_without_a_message(run, seed):
    engine, sent, told = Engine("r", run), NetworkState(), {}
    # The flights that can be late for a reason of their own, other than the delays that they send.
    others = (ev.TargetTakeOffSet, ev.SlotMissed, ev.FlightDeparted, ev.PlanStatement)
    reasons = defaultdict(Counter)
    for now, events in answered_day(seed, engine):
        before, revision = dict(engine.allocations), engine.revise(now, events)
        for event in ev.canonical_order(events):
            if isinstance(event, ev.FlightEvent):
                sent.apply_to_flight(event)
            if isinstance(event, others) and now > at("05:00"):
                reasons[event.key]["event"] += 1
        for update in revision.updates:
            told[update.flight_id], old = update, before.get(update.flight_id)
            reasons[update.flight_id]["overdue"] += update.cause == "not_airborne"
            was_held = old and (old.suspension or (old.ctot or 0) > max(now, update.etot))
            if update.type in ("SLC", "DES") and was_held and update.cause != "flight_cancelled":
                assert update.etot >= now or engine.allocations[update.flight_id].status == "exempt"
        for name, given_ in engine.allocations.items():
            filing = sent.flights[name]
            if given_.status in ("cancelled", "suspended"):
                continue
            late_s = (given_.atot or given_.ctot or given_.etot) - filing.plan.etot
            assert late_s == given_.delay_s + given_.reactionary_s + given_.non_atm_s
            if not reasons[name].total():
                assert given_.non_atm_s <= filing.non_atm_s
            if given_.issued or (
                given_.ctot is None and given_.delay_s and not reasons[name].total()
            ):
                assert given_.mpr == (told[name].mpr if name in told else None)


@POLICIES
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("run", [solve, replay])
def test_suspended_flights_leave_in_turn_when_the_closure_ends(run, method, policy):
    # Planned for 09:00, 09:10 and so on, with weights that would reverse that order.
    plans = [flight(f"F{5 - n}", f"08:{50 + 10 * n}", weight=1 + n) for n in range(6)]
    outcome = run(
        Scenario(tuple(plans), (CLOSED,)), named_settings({"method": method, "policy": policy})
    )
    assert [(clock(a.ctot), a.delay_s // 60, a.mpr) for a in outcome.allocations] == [
        (f"10:0{n}", 60 - 9 * n, "C") for n in range(6)
    ]
    if run is replay:
        assert Counter(update.type for update in outcome.updates) == {"FLS": 6, "SAM": 6}
    elif policy == "paper":
        assert outcome.cost_min == sum((1 + n) * (60 - 9 * n) for n in range(6))


@pytest.mark.parametrize("run", [solve, replay])
def test_a_flight_waits_only_until_it_would_clear_the_closure_at_any_entry(run):
    twice = flight("A", "08:45", eta="12:00")
    twice = replace(twice, entries=(Entry("S", at("09:30")), Entry("S", at("10:20"))))
    far = flight("B", "05:00", {"S": "10:54"}, eta="12:00")
    closed = regulation("C", "S", "10:00", "11:00", 0, suspend=True)
    outcome = run(Scenario((twice, far), (closed,)), named_settings({}))
    # After 40 min A would enter at 10:10 and 11:00, so its first entry must clear it too.
    # That is at 11:00, so B enters a minute later.
    assert [each.delay_s // 60 for each in outcome.allocations] == [90, 7]


def test_a_suspended_flight_holds_up_its_next_leg():
    closed = regulation("C", "EHAM/DEP", "09:00", "18:00", 0, suspend=True)
    out = flight("A", "08:50", eta="10:00", registration="P")
    back = flight("B", "11:00", adep="LEPA", ades="EHAM", registration="P")
    first, second = replay(Scenario((out, back), (closed,)), named_settings({})).allocations
    assert (minutes(first), minutes(second)) == ((540, 0, 0), (0, 533, 0))


def test_a_suspended_flight_shows_the_least_wait_and_keeps_it_when_released():
    driver = EngineDriver("08:00", release_after_closure=True).regulate(CLOSED)
    driver.file(flight("A", "09:05"), flight("B", "09:20"), flight("D", "09:30")).revise()
    assert (driver["A"].status, driver["A"].mpr, minutes(driver["A"])) == (
        "suspended",
        "C",
        (45, 0, 0),
    )
    driver.at("09:55").send(ev.FlightDeparted, flight_id="D", atot=at("09:55")).revise()
    assert (driver["D"].mpr, minutes(driver["D"])) == ("C", (15, 0, 0))
    assert driver.at("10:00").revise() == [("SAM", "A", "10:10"), ("SAM", "B", "10:11")]
    assert [minutes(driver[name]) for name in "AB"] == [(55, 0, 0), (41, 0, 0)]


@pytest.mark.parametrize(("suspend", "message"), [(False, "SLC"), (True, "DES")])
def test_the_wait_for_a_regulation_that_is_cancelled_stays_charged_to_it(suspend, message):
    closed = regulation("C", "EHAM/DEP", "09:00", "12:00", 0, suspend=suspend)
    driver = EngineDriver("08:00").regulate(closed).file(flight("A", "09:00"))
    driver.revise()
    driver.at("11:00").send(ev.RegulationCancelled, regulation_id="C")
    assert driver.revise() == [(message, "A", None)]
    (update,) = driver.revision.updates
    assert (update.mpr, update.delay_min, clock(update.etot)) == ("C", 120, "11:10")
    assert (driver["A"].mpr, minutes(driver["A"])) == ("C", (120, 0, 0))
    driver.at("11:01").send(ev.FlightDelayed, flight_id="A", eobt=at("11:40")).revise()
    assert (driver["A"].mpr, minutes(driver["A"])) == ("C", (120, 0, 40))
    # Another regulation's shorter wait adds to it, and the delay is still CTOT - ETOT.
    driver.regulate(regulation("R", "LEPA/ARR", "13:00", "13:50", 0)).revise()
    assert (driver["A"].regulations, minutes(driver["A"])) == (("C", "R"), (130, 0, 40))
    assert driver["A"].ctot - driver["A"].etot == 130 * 60
    assert [(u.type, u.mpr, u.delay_min) for u in driver.revision.updates] == [("SAM", "C", 130)]


def test_a_target_keeps_the_delay_that_its_ctot_imposed_and_the_rest_is_the_flights_own():
    driver = EngineDriver("08:00").regulate(regulation("R", "EHAM/DEP", "09:00", "10:00", 0))
    driver.file(flight("A", "09:00")).revise()
    driver.send(ev.TargetTakeOffSet, flight_id="A", ttot=at("09:58")).revise()
    assert (clock(driver["A"].ctot), minutes(driver["A"])) == ("10:00", (50, 0, 0))
    driver.send(ev.TargetTakeOffSet, flight_id="A", ttot=at("10:20")).revise()
    assert minutes(driver["A"]) == (50, 0, 20)
    driver.send(ev.TargetTakeOffSet, flight_id="A", ttot=at("10:05")).revise()
    assert minutes(driver["A"]) == (50, 0, 5)
    driver.at("10:07").send(ev.FlightDeparted, flight_id="A", atot=at("10:07")).revise()
    assert minutes(driver["A"]) == (50, 0, 7)


@POLICIES
def test_a_later_regulation_takes_no_delay_over(policy):
    plans = tuple(flight(f"F{n}", "08:50") for n in range(4))
    early = regulation("EARLY", "EHAM/DEP", "08:00", "09:20", 0)
    late = regulation("LATE", "LEPA/ARR", "10:00", "12:00", 4)
    day = Scenario(plans, (early, late), announced_at={("LATE", at("10:00")): at("10:00")})
    outcome = replay(day, named_settings({"policy": policy}))
    assert {each.regulations for each in outcome.allocations} == {("EARLY",)}


def test_a_flight_that_keeps_its_ctot_is_told_when_its_mpr_is_gone():
    driver = EngineDriver("08:00", improve_issued=False).file(flight("A", "09:00"))
    driver.regulate(regulation("R1", "EHAM/DEP", "09:00", "10:00", 0))
    driver.regulate(regulation("R2", "LEPA/ARR", "10:00", "11:30", 0)).revise()
    driver.send(ev.RegulationCancelled, regulation_id="R1")
    assert driver.revise() == [("SRM", "A", "10:00")]
    assert (driver.revision.updates[0].mpr, driver["A"].mpr) == ("R2", "R2")


def test_take_offs_outside_the_slot_tolerance_are_counted():
    atots = {"A": "09:54", "B": "09:55", "C": "10:10:59", "D": "10:11"}
    plans = [flight(name, "09:00") for name in atots]
    closed = regulation("C", "EHAM/DEP", "09:00", "10:00", 0)
    driver = EngineDriver("08:00").regulate(closed).file(*plans, flight("U", "12:00"))
    assert {ctot for *_, ctot in driver.revise()} == {"10:00"}
    for name, atot in {**atots, "U": "12:40"}.items():
        driver.at("13:00").send(ev.FlightDeparted, flight_id=name, atot=at(atot))
    driver.revise()
    for names, count in (("AD", 2), ("BC", 0)):
        day = Scenario((*(p for p in plans if p.flight_id in names), flight("U", "12:00")))
        flown = [driver[plan.flight_id] for plan in day.flights]
        outcome = Outcome("replay", day, driver.engine.settings, flown, [], 0)
        assert indicators(outcome).outside_tolerance == count


def test_flights_that_cannot_be_stopped_are_counted_with_their_holding():
    airborne, leaving = flight("A", "08:30", eta="10:15"), flight("B", "09:16", eta="10:34")
    storm = regulation("C", "LEPA/ARR", "10:00", "10:40", 0)
    plans = airborne, leaving, flight("D", "09:45", eta="10:30")
    day = Scenario(plans, (storm,), announced_at={("C", at("10:00")): at("09:00")})
    outcome = replay(day, named_settings({}))
    # The 20 minutes up to 10:41 admit one flight, which is B, so D lands a minute after the end.
    assert [(row[5], row[-1]) for row in allocation_rows(outcome)] == [(0, 25), (0, 6), (11, 0)]
    found = indicators(outcome)
    assert (found.holding, found.holding_min, found.primary_delay_min) == (2, 31, 11)
    assert found.holding_cost_eur > found.delay_cost_eur > 0
