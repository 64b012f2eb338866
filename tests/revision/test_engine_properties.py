"""Whatever happens in a day, the messages stay coherent and the state can be rebuilt."""

import random
from collections import Counter, defaultdict
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.allocation.usage import CapacityUsage
from slotstream.network import events as ev
from slotstream.network.flights import Entry, FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.state import NetworkState
from slotstream.revision.engine import Engine, Recorded
from slotstream.revision.settings import named_settings
from support.builders import at

NAMES = [f"F{n:02}" for n in range(14)]
MAY_WORSEN = {"flight_delayed", "knock_on", "flight_plan_changed", "regulation_changed"}
MAY_WORSEN |= {"regulation_cancelled", "forced", "swapped", "target_take_off"}


def random_plan(rng, name):
    eobt = at("08:00") + 300 * rng.randrange(24)
    volumes = rng.sample("STU", rng.randint(1, 2))
    entries = tuple(Entry(v, eobt + rng.randrange(700, 2400)) for v in volumes)
    return FlightPlan(
        *(name, "EHAM", "LEPA", eobt, eobt + 2500),
        taxi_min=10,
        entries=entries,
        operator="XYZ",
        registration=rng.choice(["", "", "P", "Q", "R"]),
        exempt=rng.random() < 0.1,
        flight_rules="V" if rng.random() < 0.03 else None,
    )


def random_regulation(rng):
    volume, start = rng.choice("STU"), at("08:10") + 600 * rng.randrange(6)
    closed = rng.random() < 0.2
    rate = 0 if closed else rng.choice([0, 3, 6, 6, 8, 12])
    pending = rng.choice([0, 0, rate // 2])
    period = SubPeriod(
        start, start + 600 * rng.randint(3, 14), rate, pending, closed, rng.random() < 0.1
    )
    return Regulation(f"R{volume}", volume, (period,))


def random_event(rng, now, n):
    name = rng.choice(NAMES)
    about = {"flight_id": name}
    kind, fields = rng.choice(
        [
            (ev.FlightDelayed, {**about, "delay_min": rng.randint(1, 40)}),
            (ev.FlightDelayed, {**about, "eobt": now + 60 * rng.randint(0, 120)}),
            (ev.FlightPlanChanged, {"plan": random_plan(rng, name), "version": n + 2}),
            (ev.FlightPlanCancelled, about),
            (ev.FlightReady, about),
            (ev.FlightDeparted, {**about, "atot": now}),
            (ev.CtotForced, {**about, "ctot": rng.choice([None, now + 60 * rng.randint(0, 120)])}),
            (ev.CtotReleased, about),
            (ev.ImprovementModeSet, {**about, "mode": rng.choice(["RFI", "SWM"])}),
            (ev.SlotMissed, about),
            (ev.FlightConfirmed, about),
            (ev.TargetTakeOffSet, {**about, "ttot": rng.choice([None, now + rng.randrange(7200)])}),
            (ev.TargetTakeOffSet, {**about, "suspend": True}),
            (ev.SlotsSwapped, {**about, "other_flight_id": rng.choice(NAMES)}),
            (ev.RegulationChanged, {"regulation": random_regulation(rng), "version": n + 2}),
            (ev.RegulationChanged, {"regulation": random_regulation(rng), "version": n + 2}),
            (ev.RegulationCancelled, {"regulation_id": f"R{rng.choice('STU')}"}),
        ]
    )
    return kind(run_id="r", event_id=f"e{n}", occurred_at=now, **fields)


def random_day(seed):
    rng, start = random.Random(seed), at("05:00")
    head = {"run_id": "r", "occurred_at": start}
    first = [ev.FlightPlanFiled(**head, event_id=n, plan=random_plan(rng, n)) for n in NAMES]
    first += [
        ev.RegulationCreated(**head, event_id=f"r{n}", regulation=random_regulation(rng))
        for n in range(4)
    ]
    first += [
        ev.ImprovementModeSet(**head, event_id=f"swm-{n}", flight_id=n, mode="SWM")
        for n in NAMES[::2]
    ]
    ticks = [(start, first)]
    for n, now in enumerate(range(at("06:00"), at("11:00"), 420)):
        ticks.append((now, [random_event(rng, now, 3 * n + k) for k in range(rng.randrange(4))]))
    return ticks


def answered_day(seed, engine):
    """Yield the day's ticks, in which operators also answer some of the open proposals."""
    rng = random.Random(seed)
    for now, events in random_day(seed):
        head = {"run_id": "r", "occurred_at": now}
        answers = [
            ev.ProposalAnswered(
                **head, event_id=f"{name}-{now}", flight_id=name, accepted=rng.random() < 0.7
            )
            for name, flight in engine.allocations.items()
            if flight.proposed_ctot and rng.random() < 0.5
        ]
        yield now, [*events, *answers]


def run_settings(method="cg", **values):
    return named_settings({"policy": "paper", "method": method, **values})


LIVE = {"suspend_not_airborne_min": 17, "knock_on_forecast_only": True}
LIVE |= {"release_after_closure": True}


seeds = st.integers(0, 10**9)


@pytest.mark.parametrize(
    "run",
    [
        run_settings(),
        run_settings(max_delay_min=30, step_s=10),
        run_settings(policy="balanced", excess_cost_min=None, **LIVE),
        run_settings(policy="balanced", **LIVE),
        *map(run_settings, ["casa", "fpfs", "chronological", "repair"]),
    ],
    ids=["cg", "max-delay", "live", "excess", "casa", "fpfs", "chronological", "repair"],
)
@settings(max_examples=25)
@given(seed=seeds)
def test_messages_tell_the_truth(run, seed):
    engine, told = Engine("r", run), defaultdict(list)
    sequences, offers, sent = Counter(), {}, NetworkState()
    for now, events in answered_day(seed, engine):
        revision = engine.revise(now, events)
        assert revision.fallback is None
        for event in ev.canonical_order(events):
            if isinstance(event, ev.FlightEvent):
                sent.apply_to_flight(event)
        for update in revision.updates:
            sequences[update.flight_id] += 1
            assert update.sequence == sequences[update.flight_id]
            # That state knows nothing of reactionary delay, releases or targets.
            assert update.eobt == sent.flights[update.flight_id].eobt
            last = told[update.flight_id][-1] if told[update.flight_id] else None
            flight, offer = engine.allocations[update.flight_id], offers.pop(update.flight_id, None)
            if update.ctot is not None and update.cause != "proposal_withdrawn":
                assert update.ctot >= max(update.etot, now + 600, flight.ttot or 0)
            if update.type == "SIP":
                assert (flight.improvement_mode, update.current_ctot) == ("SWM", last.ctot)
                assert now < update.respond_by <= update.ctot - 600 <= last.ctot - 900
                offers[update.flight_id] = update
                continue
            if update.cause == "proposal_accepted":
                assert update.ctot == offer.ctot
            released = update.type == "SAM" and last is not None and last.type == "FLS"
            placed = update.cause == "improvement" or (released and not flight.forced)
            if placed and run.allocation.traits.keeps_limits:
                assert update.flight_id not in overloading(engine)
            told[update.flight_id].append(update)
            had_ctot = last is not None and last.ctot is not None
            assert (update.ctot is not None) == (update.type in ("SAM", "SRM"))
            if update.type in ("SAM", "SRM"):
                assert had_ctot == (update.type == "SRM")
                assert update.mpr or update.cause == "forced" or not update.delay_min or had_ctot
            if update.type == "SRM" and update.ctot > last.ctot:
                assert update.cause in MAY_WORSEN
            if update.cause == "improvement":
                assert now + 1200 <= update.ctot <= last.ctot - 300
                assert flight.improvement_mode == "RFI"
        for name, flight in engine.allocations.items():
            known = told[name][-1].ctot if told[name] else None
            assert known == (flight.ctot if flight.issued else None)
            assert not flight.suspension or told[name][-1].type == "FLS"
        held = Counter(s[:2] for flight in engine.allocations.values() for s in flight.slots)
        if run.allocation.traits.keeps_limits and run.allocation.capacity.model != "rolling":
            assert set(held.values()) <= {1}


@pytest.mark.parametrize("policy", ["paper", "balanced"])
@settings(max_examples=25)
@given(seed=seeds)
def test_a_proposal_can_be_accepted_until_it_lapses_and_overloads_nothing(policy, seed):
    engine, offers = Engine("r", run_settings("fpfs", policy=policy)), {}
    for now, events in random_day(seed):
        # Only those that no later message or departure has ended, and only after a while.
        for name, sip in sorted(offers.items()):
            if engine.now <= sip.respond_by < now and engine.allocations[name].atot is None:
                head = {"run_id": "r", "event_id": f"{name}-{now}", "occurred_at": engine.now}
                spa = ev.ProposalAnswered(**head, flight_id=name, accepted=True)
                if offers.get(name) is sip:
                    revision = engine.revise(engine.now, [spa])
                    assert (revision.refusals, engine.allocations[name].ctot) == ([], sip.ctot)
                    assert name not in overloading(engine)
                    note_offers(offers, revision)
        note_offers(offers, engine.revise(now, events))


def overloading(engine):
    """Return the flights in windows beyond their ceiling, which is the limit if there is none."""
    usage, ceiling = CapacityUsage.of(engine.problem), engine.problem.settings.ceiling
    beyond = (each for each, entries in usage.overloaded_entries() if entries > each.most(ceiling))
    return set(usage.holders_in(*beyond))


def note_offers(offers, revision):
    for update in revision.updates:
        offers.pop(update.flight_id, None)
        if update.type == "SIP":
            offers[update.flight_id] = update


@given(seed=seeds, cut=st.integers(1, 40), live=st.booleans())
def test_a_restored_engine_and_a_rebuilt_one_agree_with_the_original(seed, cut, live):
    run = run_settings(**(LIVE if live else {}))
    original, other, plans, records = Engine("r", run), Engine("r", run), {}, {}
    for n, (now, events) in enumerate(answered_day(seed, original)):
        if n == cut:
            other = Engine.restore("r", run, plans.values(), records.values())
            assert other.allocations == original.allocations
        revision = original.revise(now, events)
        plans |= {plan.flight_id: plan for plan in revision.plans}
        records |= {record[:2]: record for record in revision.records}
        again = other.revise(now, events, recorded=Recorded(revision.decisions))
        assert (again.updates, again.allocations) == (revision.updates, revision.allocations)


@given(seed=seeds)
def test_plans_and_regulations_do_not_depend_on_the_order_of_arrival(seed):
    events = [event for _, tick in random_day(seed) for event in tick]
    shuffled = random.Random(seed).sample(events * 2, 2 * len(events))
    ends = []
    for order in (events, shuffled):
        engine = Engine("r", run_settings("fpfs").model_copy(update={"reactionary": False}))
        plans = {}
        for event in order:
            plans |= {plan.flight_id: plan for plan in engine.revise(at("05:00"), [event]).plans}
        flights = {
            n: (f.notified_eobt, f.status == "cancelled") for n, f in engine.allocations.items()
        }
        ends.append((plans, flights, engine.regulations))
    assert ends[0] == ends[1]


def test_a_stale_version_never_overwrites_a_newer_one():
    plan = random_plan(random.Random(1), "A")
    head = {"run_id": "r", "occurred_at": at("05:00")}
    engine = Engine("r", run_settings())
    engine.revise(0, [ev.FlightPlanChanged(**head, event_id="b", plan=plan.moved(600), version=3)])
    stale = ev.FlightPlanChanged(**head, event_id="a", plan=plan, version=2)
    engine.revise(0, [replace(stale, occurred_at=at("05:30"))])
    assert engine.allocations["A"].eobt == plan.eobt + 600
