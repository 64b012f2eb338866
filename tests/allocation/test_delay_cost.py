"""Cost curves, and what they make the optimiser do."""

from dataclasses import replace
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.allocation.delay_cost import EUR_PER_MIN, curve_cost_min
from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.network import events as ev
from slotstream.network.aircraft_costs import common_curve, delay_cost_eur, nearest_type, type_curve
from slotstream.network.cost_curves import curve_through
from slotstream.network.scenario import Scenario
from support.builders import at, flight, regulation
from support.tiny_problems import delays, solved

ONE_IN_TEN = [regulation("R", "S", "10:00", "12:00", 6)]
CURFEW = ((5, 50), (5, 20_000))


def test_the_tables_figures_and_its_last_slope():
    costs = [type_curve("A320").cost_eur(60 * minutes) for minutes in (0, 5, 10, 300, 360)]
    assert costs == pytest.approx([0, 80, 290, 105_380, 131_870])


@pytest.mark.parametrize(
    ("given_type", "nearest"),
    [
        ("B738", "B738"),
        ("at76", "AT72"),
        ("B77W", "B744"),
        ("A21N", "A321"),
        ("", "A320"),
        ("ZZZZ", "A320"),
    ],
)
def test_other_types_take_the_nearest_in_mass(given_type, nearest):
    assert nearest_type(given_type) == nearest


def test_the_common_curve_follows_the_table_and_never_flattens():
    curve = common_curve()
    assert all(a <= b for a, b in pairwise(curve.eur_per_s))
    for minutes in (5, 15, 30, 60, 90, 120):
        assert curve.cost_eur(60 * minutes) == pytest.approx(
            type_curve("A320").cost_eur(60 * minutes), rel=0.02
        )


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 900)), max_size=5),
    st.integers(0, 1500),
    st.integers(0, 1500),
)
def test_a_curve_never_falls_and_may_be_entered_late(steps, spent_s, delay_s):
    points = [(1, 0)]
    for minutes, euros in steps:
        points.append((points[-1][0] + minutes, points[-1][1] + euros))
    curve = curve_through(tuple(points))
    further = curve.cost_eur(spent_s + delay_s) - curve.cost_eur(spent_s)
    assert further >= -1e-9
    assert curve.beyond(spent_s).cost_eur(delay_s) == pytest.approx(further, abs=1e-6)


def test_a_curfew_does_not_move_with_a_delayed_flight():
    plan = flight("A", "09:00", cost_curve=CURFEW)
    assert delay_cost_eur(plan, 0, 300) == pytest.approx(50)
    assert delay_cost_eur(plan, 240, 120) == pytest.approx(19_970)


def test_reactionary_is_counted_once():
    curve = type_curve("A320")
    # Passed on in full, 5 minutes cost twice the table's 80 euros, but 30 no more than its 1,820.
    assert curve_cost_min(curve, 300, 300) * EUR_PER_MIN == pytest.approx(160)
    assert curve_cost_min(curve, 1800, 1800) * EUR_PER_MIN == pytest.approx(1820)


@pytest.mark.parametrize(("cost", "waits"), [("common", "LARGE"), ("aircraft", "SMALL")])
def test_only_costs_by_aircraft_favour_the_larger(cost, waits):
    flights = [
        flight("SMALL", "09:00", {"S": "10:01"}, aircraft_type="AT72"),
        flight("LARGE", "09:00", {"S": "10:03"}, aircraft_type="A388"),
    ]
    found = delays(solved("cg", flights, ONE_IN_TEN, cost=cost))
    assert [name for name in found if found[name]] == [waits]


@pytest.mark.parametrize("cost", ["minutes", "common"])
def test_a_flights_own_curve_is_heeded_under_any_cost(cost):
    flights = [
        flight("A", "09:00", {"S": "10:01"}),
        flight("B", "09:00", {"S": "10:03"}, cost_curve=CURFEW),
    ]
    assert delays(solved("cg", flights, ONE_IN_TEN, cost=cost)) == {"A": 9, "B": 0}


def test_the_new_fields_survive_files_and_the_wire_and_are_absent_unless_used(tmp_path):
    plan, spaced = (
        flight("A", "09:00", cost_curve=CURFEW),
        replace(ONE_IN_TEN[0], min_interval_min=7),
    )
    save_scenario(Scenario((plan,), (spaced,)), tmp_path / "day")
    loaded = load_scenario(tmp_path / "day")
    assert (loaded.flights, loaded.regulations) == ((plan,), (spaced,))
    filed = ev.FlightPlanFiled(run_id="r", event_id="e", occurred_at=at("05:00"), plan=plan)
    assert ev.decode_event(ev.encode_event(filed)) == filed
    assert b"cost_curve" not in ev.encode_event(replace(filed, plan=flight("A", "09:00")))


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("45", "MINUTES:EUROS"),
        ("45:900 30:1000", "in order"),
        ("0:5", "after minute 0"),
        ("5:1.500", "thousands"),
    ],
)
def test_a_faulty_curve_is_refused_with_its_place(tmp_path, text, says):
    save_scenario(Scenario((flight("A", "09:00", cost_curve=CURFEW),)), tmp_path / "day")
    path = tmp_path / "day/flights.csv"
    path.write_text(path.read_text().replace("5:50 5:20000", text))
    with pytest.raises(InputError, match=f"line 2, field cost_curve: .*{says}"):
        load_scenario(tmp_path / "day")


@pytest.mark.parametrize("hours", [1, 2, 3, 5])
def test_on_the_common_curve_two_equal_waits_beat_a_short_and_a_long_one(hours):
    cost_eur, wait_s = common_curve().cost_eur, 3600 * hours
    assert 2 * cost_eur(wait_s) < 0.99 * (cost_eur(wait_s - 3600) + cost_eur(wait_s + 3600))
