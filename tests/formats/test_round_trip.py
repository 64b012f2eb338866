"""No fact of a day falls out between one command and the next."""

from dataclasses import fields, replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import slotstream
from formats.samples import REGULATIONS, scenario, write
from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.network import events as ev
from slotstream.network.airspaces import Airblock, Airspace
from slotstream.network.flights import Entry, FlightPlan, Route
from slotstream.network.regulations import (
    Capacity,
    Flow,
    Regulation,
    SubPeriod,
    capacities_in_force,
)
from slotstream.network.scenario import CapacityUpdate, Delay, Scenario
from slotstream.revision.recording import record
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings
from support.builders import at, flight, regulation

seeded = settings(
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
either = st.sampled_from


def every_field(kind, **values):
    """A field that is added to the model has to be drawn here too."""
    assert values.keys() == {each.name for each in fields(kind)}
    drawn = {n: v if isinstance(v, st.SearchStrategy) else st.just(v) for n, v in values.items()}
    return st.builds(kind, **drawn)


def few(items, most=2):
    return st.lists(items, max_size=most).map(tuple)


def times(first, last):
    return st.integers(at(first), at(last))


flags, volumes = st.booleans(), either(["A", "B"])
routes15 = either(["", "N0450F350 DCT"])
entries = few(
    every_field(
        Entry,
        traffic_volume=volumes,
        eto=times("09:00", "09:30"),
        exit=st.none() | times("09:30", "10:00"),
    )
)
routes = every_field(
    Route,
    route_id="WEST",
    ades="LEIB",
    eta=times("10:00", "11:00"),
    extra_cost_min=st.floats(0, 99),
    entries=entries,
    estimated=flags,
    icao_route=routes15,
)


def plans(name):
    return every_field(
        FlightPlan,
        flight_id=name,
        adep="EHAM",
        ades="LEPA",
        eobt=times("07:00", "08:00"),
        eta=times("10:00", "11:00"),
        callsign=either(["", "KLM1"]),
        taxi_min=st.integers(0, 30),
        registration=either(["", "PHAAA"]),
        operator=either(["", "Aérienne"]),
        exempt=flags,
        entries=entries,
        routes=few(routes, 1),
        weight=st.floats(0.001, 99),
        sts=few(either(["HOSP", "ATFMX"])),
        aircraft_type=either(["", "A320"]),
        estimated=flags,
        cost_curve=either([(), ((45, 900), (45, 2000))]),
        icao_route=routes15,
        flight_rules=either([None, *"IVYZ"]),
    )


def periods(start, end):
    span = {"start": at(start), "end": at(end), "confirmation_required": flags}
    return every_field(SubPeriod, **span, rate=0, pending_rate=0, suspend=flags) | every_field(
        SubPeriod, **span, rate=st.integers(5, 9), pending_rate=st.integers(0, 5), suspend=False
    )


regulations = every_field(
    Regulation,
    regulation_id="R",
    traffic_volume=volumes,
    periods=st.tuples(periods("08:00", "09:00"), periods("09:00", "10:00")),
    reason=either(["", "WEATHER", "Fog"]),
    flow=every_field(Flow, adep=few(either(["EG", "EH"])), ades=few(st.just("LE"))),
    min_interval_min=either([None, 3]),
    slot_window_min=either([None, 6]),
)
capacities = st.one_of(
    every_field(
        Capacity,
        traffic_volume=volumes,
        start=either([at("06:00"), at("08:00")]),
        end=either([at("09:00"), at("12:00")]),
        rate=st.integers(0, 3),
        occupancy=either([None, 9]),
        sustained_occupancy=sustained,
        sustained_min=sustained,
    )
    for sustained in (None, 5)
)
early = times("05:00", "06:00")
delays = every_field(
    Delay,
    flight_id=either(["F1", "F2"]),
    announced_at=times("06:00", "07:00"),
    delay_min=st.integers(1, 90),
    absorbs_reactionary=flags,
)
SHAPE = Airblock((((0.0, 49.0), (2.0, 49.0), (2.0, 51.0)),), 0, 245)
days = every_field(
    Scenario,
    flights=st.tuples(plans("F1"), plans("F2")),
    regulations=st.tuples(regulations),
    delays=few(delays, 3),
    capacities=few(capacities),
    capacity_updates=few(every_field(CapacityUpdate, announced_at=early, capacity=capacities)),
    airspaces=few(every_field(Airspace, traffic_volume="A", blocks=(SHAPE,), name="Upper"), 1),
    filed_at=st.dictionaries(either(["F1", "F2"]), early),
    announced_at=st.dictionaries(either([("R", at("08:00")), ("R", at("09:00"))]), early),
    name=either(["", "A day"]),
    synthetic=flags,
    settings=either([{}, {"knock_on_forecast_only": True}]),
)


@seeded
@given(days)
def test_any_day_is_loaded_as_it_was_saved(day):
    save_scenario(day, "out")
    assert load_scenario("out") == day


@seeded
@given(days)
def test_regulate_only_adds_to_a_day(run, day):
    save_scenario(day, "day")
    run("regulate day --share 0.5 --min-peak 0 --out new")
    new = load_scenario("new")
    own = {key: time for key, time in new.announced_at.items() if key[0] == "R"}
    assert replace(new, regulations=new.regulations[:1], announced_at=own) == day


def told(day):
    return [e for tick in schedule(day, "run", RunSettings(), live=True) for e in tick.events]


@seeded
@given(days)
def test_the_recording_of_a_fed_day_tells_the_same_again(day):
    recorded, left_out = record(told(day))
    save_scenario(recorded, "out")
    again, first = (
        sorted(repr(replace(event, event_id="-")) for event in told(each))
        for each in (load_scenario("out"), day)
    )
    assert again == first
    assert not left_out


def test_a_recording_lists_the_versions_and_cancellations_that_it_cannot_hold():
    plan, first = flight("F1", "08:00"), regulation("R", "A", "08:00", "09:00", 6)
    stamp = {"run_id": "run", "event_id": "1", "occurred_at": at("07:00")}
    _, left_out = record(
        [
            *told(Scenario((plan, flight("F2", "08:00")), (first,))),
            ev.FlightPlanChanged(**stamp, plan=plan.moved(600)),
            ev.FlightPlanCancelled(**stamp, flight_id="F2"),
            ev.RegulationChanged(**stamp, regulation=regulation("R", "A", "08:00", "09:00", 3)),
        ]
    )
    kinds = "superseded flight plan", "flight_plan_cancelled", "superseded regulation"
    assert left_out == dict.fromkeys(kinds, 1)


ROTATION = """Flight,From,To,STD,STA,ATD,Reg
T1,EHAM,LEPA,06:00,08:30,07:00,PHAAA
T2,LEPA,EHAM,09:00,11:30,09:40,PHAAA
T3,EHAM,LEPA,12:23,14:53,13:03,PHAAA
"""


def eobts(result):
    return [time.timestamp() for time in result.allocations.eobt]


def test_imported_delays_give_the_actual_times_with_no_reactionary_added(run):
    write("list.csv", ROTATION)
    run("import flights list.csv --date 2025-07-11 --delays --out day")
    run("regulate day --share 1 --out regulated")
    result = slotstream.replay(load_scenario("regulated"), method="fpfs")
    assert eobts(result) == [at("07:00"), at("09:40"), at("13:03")]
    assert result.summary["reactionary_delay_min"] == 0


def test_a_recorded_new_eobt_does_not_get_the_reactionary_that_it_holds():
    legs = (
        flight("T1", "06:00", {}, "08:00", "EHAM", "LEPA", registration="PHAAA"),
        flight("T2", "08:53", {}, "11:00", "LEPA", "EHAM", registration="PHAAA"),
    )
    stamp = {"run_id": "run", "occurred_at": at("05:30")}
    events = [
        *told(Scenario(legs)),
        ev.FlightDelayed(**stamp, event_id="1", flight_id="T1", delay_min=60),
        ev.FlightDelayed(**stamp, event_id="2", flight_id="T2", eobt=at("10:00")),
    ]
    save_scenario(record(events)[0], "day")
    result = slotstream.replay(load_scenario("day"), method="fpfs")
    assert eobts(result) == [at("07:00"), at("10:00")]


def test_a_need_for_confirmation_is_warned_of_and_reaches_only_a_live_run(caplog):
    text = REGULATIONS.replace("rate", "rate,confirmation_required").replace(",6", ",6,true")
    day = load_scenario(scenario(regulations=text))
    assert "line 2, field confirmation_required: a scenario holds no confirmations" in caplog.text
    (created,) = (event for event in told(day) if isinstance(event, ev.RegulationCreated))
    assert created.regulation.periods[0].confirmation_required
    assert slotstream.replay(day, method="fpfs").allocations.status.iloc[0] == "regulated"


SPANS = (
    ",",
    "06:00,23:00",
    "08:00,12:00",
    "2025-07-11 06:00,2025-07-11 12:00",
    "2025-07-11 06:00,2025-07-11 09:00",
    "2025-07-11 08:00,2025-07-11 14:00",
)
rows = st.builds(
    "SOUTH,{},{},{}\n".format, either(SPANS), either([10, 40]), either(["", "2025-07-11 05:00"])
)


def in_force(lines):
    text = "traffic_volume,start,end,rate,announced_at\n" + "".join(lines)
    pieces = capacities_in_force(load_scenario(scenario(capacities=text)).final_capacities())
    return {(piece.start, piece.end, piece.rate) for piece in pieces}


@settings(seeded, max_examples=80)
@given(st.lists(rows, min_size=2, max_size=3), st.data())
def test_the_order_of_capacities_never_gives_another_result(lines, data):
    results = []
    for order in (lines, data.draw(st.permutations(lines))):
        try:
            results.append(in_force(order))
        except InputError as error:
            assert "another capacity at the same time" in str(error)
    assert all(each == results[0] for each in results)


def test_two_rates_at_once_are_a_fault_and_an_exception_within_a_period_is_not():
    for first, second in ((10, 40), (40, 10)):
        with pytest.raises(InputError, match="line 3, field rate: line 2 gives"):
            in_force([f"SOUTH,,,{first},\n", f"SOUTH,,,{second},\n"])
    assert in_force([f"SOUTH,{SPANS[3]},40,\n", f"SOUTH,{SPANS[4]},10,\n"]) == {
        (at("06:00"), at("09:00"), 10),
        (at("09:00"), at("12:00"), 40),
    }


def test_a_list_keeps_its_cost_curves(run):
    Path("l.csv").write_text("adep,ades,std,sta,cost_curve\nEHAM,LEPA,06:00,08:30,45:900\n")
    run("import flights l.csv --date 2025-07-11 --out day")
    assert load_scenario("day").flights[0].cost_curve == ((45, 900),)
