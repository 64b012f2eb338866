import os
import re
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st

from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario
from slotstream.formats.scenario.checks import idle_restrictions
from slotstream.geo.airports import find_airport
from slotstream.geo.crossings import AirspaceIndex
from slotstream.geo.great_circle import direct_track
from slotstream.network.airspaces import Airspace
from slotstream.network.rotations import rotations
from slotstream.synthetic import fleets, presets
from slotstream.synthetic.day import generate
from slotstream.synthetic.geography import outline

EVERYTHING = {
    "routes": 5,
    "alternates": True,
    "storms": 2,
    "passengers": True,
    "late_filers": 0.1,
    "late_regulations": 0.5,
}


@pytest.fixture(scope="module")
def day():
    return generate(4000, seed=1)


def run(*arguments, hash_seed=0):
    command = [sys.executable, "-m", "slotstream_services", "generate", *map(str, arguments)]
    environment = os.environ | {"PYTHONHASHSEED": str(hash_seed)}
    return subprocess.run(command, capture_output=True, text=True, env=environment)


def caught(day, regulation):
    return [
        (plan, eto)
        for plan in day.flights
        if regulation.start <= (eto := plan.first_entries().get(regulation.traffic_volume, 0))
        and eto < regulation.end
    ]


def excess(regulation, times):
    slots = Counter(t // 600 for period in regulation.periods for t in period.slot_times())
    return sum((Counter(t // 600 for t in times) - slots).values())


@settings(max_examples=25)
@given(st.integers(20, 400), st.integers(0, 10**6), st.sampled_from(["europe", "france"]))
@example(20, 0, "europe")
def test_any_small_day_has_its_size_and_regulations_that_bite(flights, seed, area):
    day = generate(flights, seed, area=area)
    assert len({plan.flight_id for plan in day.flights}) == flights
    assert len({plan.callsign for plan in day.flights}) == flights
    assert len({plan.eobt // 86400 for plan in day.flights}) == 1
    assert day.synthetic and day.regulations
    for regulation in day.regulations:
        assert re.fullmatch(r"[A-Z][A-Z0-9]{0,5}11[A-Z]?", regulation.regulation_id)
        entries = caught(day, regulation)
        assert excess(regulation, [eto for _, eto in entries]) > 0
        assert excess(regulation, [eto for plan, eto in entries if plan.exempt]) == 0


@pytest.mark.parametrize(("severity", "share"), [(0, 0), (1, 0.16), (2, 0.29), (3, 0.42)])
def test_severity_sets_the_share_of_flights_regulated(severity, share):
    day = generate(3000, severity=severity, all_entries=False)
    flights = {p.flight_id for r in day.regulations for p, _ in caught(day, r) if not p.exempt}
    assert share <= len(flights) / 3000 <= share * 1.25


def test_aircraft_leave_from_where_they_landed_after_a_turnaround(day):
    pairs = [pair for legs in rotations(day.flights) for pair in pairwise(legs)]
    assert len(pairs) > 2800
    assert all(leg.ades == then.adep and leg.operator == then.operator for leg, then in pairs)
    ground_min = sorted((then.eobt - leg.eta) / 60 for leg, then in pairs)
    assert ground_min[0] > 44.9 and 60 < ground_min[len(pairs) // 2] < 85


def test_airports_are_real_and_only_overseas_departures_are_exempt(day):
    area = outline("europe")
    for plan in day.flights:
        latitude, longitude = find_airport(plan.adep).position
        european = shapely.contains_xy(area, longitude, latitude) or plan.adep == "BIKF"
        assert plan.exempt != european, plan.adep
    assert sum(plan.exempt for plan in day.flights) == 160


def test_a_quarter_of_flights_have_other_delay_announced_before_they_leave(day):
    eobts = {plan.flight_id: plan.eobt for plan in day.flights}
    assert len({delay.flight_id for delay in day.delays}) == 1000
    assert {delay.delay_min for delay in day.delays} == set(range(5, 31))
    notice_min = [(eobts[d.flight_id] - d.announced_at) / 60 for d in day.delays]
    assert (min(notice_min), max(notice_min)) == (5, 120)


@pytest.mark.parametrize("sectors", [1, 2, 13, 41, 100, 1001])
def test_sectors_are_as_many_as_asked_and_fill_the_area_once(sectors):
    airspaces = generate(100, sectors=sectors).airspaces
    assert len({airspace.traffic_volume for airspace in airspaces}) == sectors
    blocks = [block for airspace in airspaces for block in airspace.blocks]
    filled = sum(shapely.Polygon(b.rings[0]).area * (b.max_fl - b.min_fl) for b in blocks)
    assert filled == pytest.approx(outline("europe").area * (660 - 95), rel=1e-4)


def test_flights_enter_only_sectors_that_their_great_circle_crosses(day):
    columns = [
        Airspace(a.traffic_volume, tuple(replace(b, min_fl=0, max_fl=999) for b in a.blocks))
        for a in day.airspaces
    ]
    plans = day.flights[::10]
    for plan, crossed in zip(
        plans, AirspaceIndex(columns).entries(map(direct_track, plans)), strict=True
    ):
        assert {e.traffic_volume for e in plan.entries} <= {e.traffic_volume for e in crossed}
        times = [plan.etot, *(t for e in plan.entries for t in (e.eto, e.exit)), plan.eta]
        assert times == sorted(times)


def test_options_add_to_a_day_and_leave_the_rest_as_it_was():
    plain, rich = generate(1500, 3), generate(1500, 3, **EVERYTHING)
    assert tuple(replace(plan, routes=(), weight=1.0) for plan in rich.flights) == plain.flights
    assert rich.regulations == plain.regulations
    assert len(rich.filed_at) == 150 and rich.announced_at
    assert all(d.announced_at > rich.filed_at.get(d.flight_id, 0) for d in rich.delays)
    normal = {capacity.traffic_volume: capacity.rate for capacity in rich.capacities}
    assert rich.capacity_updates
    for update in rich.capacity_updates:
        assert update.announced_at < update.capacity.start
        assert update.capacity.rate < normal[update.capacity.traffic_volume]
    routes = [(plan, route) for plan in rich.flights for route in plan.routes]
    assert len({route.route_id for _, route in routes}) == 6
    for plan, route in routes:
        assert (route.ades != plan.ades) == (route.route_id == "DIVERT")
        assert plan.first_entries().keys() - plan.first_entries(route.route_id).keys()
        assert route.extra_cost_min > 0


def test_names_do_not_run_out_for_the_largest_airline():
    assert len(set(fleets.registrations([0] * 20_000))) == 20_000
    callsigns = fleets.callsigns([31] * 90_000)
    assert len(set(callsigns)) == 90_000 and max(map(len, callsigns)) == 7


@pytest.mark.parametrize("preset", presets.names())
def test_a_presets_size_can_be_overridden(preset):
    assert 250 <= len(generate(300, preset=preset).flights) <= 350


def test_the_command_writes_the_same_day_in_any_process(tmp_path):
    options = [part for name, value in EVERYTHING.items() for part in ("--set", f"{name}={value}")]
    for n in (1, 2):
        done = run("--flights", 200, "--seed", 7, *options, "--out", tmp_path / str(n), hash_seed=n)
        assert done.returncode == 0, done.stderr
    files = [{f.name: f.read_bytes() for f in (tmp_path / n).iterdir()} for n in "12"]
    assert files[0] == files[1]
    written, made = load_scenario(tmp_path / "1"), generate(200, 7, **EVERYTHING)
    assert (written.flights, written.delays) == (made.flights, made.delays)
    assert set(written.regulations) == set(made.regulations) and written.synthetic
    assert generate(200, 8).flights != generate(200, 7).flights


def test_a_misspelt_setting_is_named(tmp_path):
    done = run("--set", "sector=4", "--out", tmp_path / "day")
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "did you mean sectors?" in done.stderr


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"flights": 3}, "setting flights"),
        ({"severity": float("nan")}, "setting severity"),
        ({"flights": 60, "area": "france", "airports": 4}, "no flights over france"),
        ({"preset": "../x"}, "there is no preset"),
        ({"flights": 20, "regulations": 500}, "peaks for only"),
    ],
)
def test_impossible_days_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        generate(**given)


def test_a_released_seed_keeps_its_regulations(day):
    figures = [(r.regulation_id, r.start % 86400, r.periods[0].rate) for r in day.regulations]
    assert (len(figures), figures[:2]) == (22, [("EDDBA11M", 21600, 8), ("EDDLA11M", 25800, 9)])


def test_extra_airport_regulations_leave_the_rest_of_the_day_as_it_was(day):
    more = generate(4000, seed=1, extra_airport_regulations=5)
    added = [r for r in more.regulations if r not in day.regulations]
    assert (more.flights, more.delays) == (day.flights, day.delays)
    assert len(day.regulations) + len(added) == len(more.regulations)
    assert 10 <= len(added) <= 20
    assert {r.slot_window_min for r in added} >= {6, 10, 20}
    assert min(r.periods[0].rate for r in added) == 0
    assert all(caught(more, r) and "/" in r.traffic_volume for r in added)


@pytest.mark.parametrize("preset", ["rolling-horizon", "central-authority"])
def test_no_capacity_is_declared_where_no_flight_goes(preset):
    day = generate(300, preset=preset)
    assert day.capacities
    assert not list(idle_restrictions(day))
