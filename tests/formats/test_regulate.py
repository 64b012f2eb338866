from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import write
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.network.regulations import Capacity, SubPeriod
from slotstream.network.scenario import CapacityUpdate, Scenario
from slotstream.planning.hotspots import find_hotspots
from support.builders import at, flight, regulation


def traffic(minutes, **more):
    """Flights that enter A so many minutes after 09:00, each between airports of its own."""
    plans = (
        flight(f"F{n}", "08:00", {"A": f"09:{minute:02}"}, "20:00", f"D{n}", f"A{n}")
        for n, minute in enumerate(minutes)
    )
    return Scenario(tuple(plans), **more)


def capacity(rate, start="00:00", end="24:00"):
    return Capacity("A", at(start), at(end), rate)


RUSH = range(0, 60, 2)  # 30 flights in an hour


def test_a_regulation_lasts_until_its_queue_has_cleared():
    (hotspot,) = find_hotspots(traffic(RUSH, capacities=(capacity(20),)))
    # 30 flights at 20 an hour take 90 minutes, and 10 wait at the end of the rush.
    assert hotspot.regulation.periods == (SubPeriod(at("09:00"), at("10:30"), 20),)
    assert (hotspot.peak_demand, hotspot.queue) == (30, 10)
    assert not find_hotspots(traffic(RUSH, capacities=(capacity(30),)))


def test_a_short_closure_is_regulated_though_its_hour_is_not_overloaded():
    day = traffic(RUSH, capacities=(capacity(90), capacity(0, "09:20", "09:30")))
    (hotspot,) = find_hotspots(day)
    assert [(p.start, p.rate) for p in hotspot.regulation.periods] == [
        (at("09:20"), 0),
        (at("09:30"), 90),
    ]


def test_a_regulated_period_is_not_regulated_twice():
    day = traffic(RUSH, capacities=(capacity(20),))
    assert not find_hotspots(
        replace(day, regulations=(regulation("R", "A", "08:00", "11:00", 25),))
    )


@given(st.lists(st.integers(0, 400), min_size=1, max_size=60), st.integers(1, 12))
def test_regulations_do_not_overlap_and_cover_every_overloaded_hour(minutes, rate):
    found = find_hotspots(traffic(minutes, capacities=(capacity(rate),)))
    spans = [(hotspot.regulation.start, hotspot.regulation.end) for hotspot in found]
    etos = [at("09:00") + 60 * minute for minute in minutes]
    covering = {eto: sum(start <= eto < end for start, end in spans) for eto in etos}
    assert max(covering.values()) <= 1
    hours = [
        [eto for eto in etos if t <= eto < t + 3600] for t in range(at("08:00"), at("16:00"), 600)
    ]
    overloaded = [hour for hour in hours if len(hour) > rate]
    assert all(covering[eto] for hour in overloaded for eto in hour)
    assert bool(found) == bool(overloaded)


def test_the_command_takes_capacities_or_a_share(run):
    save_scenario(traffic(RUSH), "day")
    Path("day/regulations.csv").unlink()
    assert "--share" in run("regulate day", 2).err
    assert "Nothing was written" in run("regulate day --share 50%").out
    run("regulate day --share 0.5 --out half")
    assert load_scenario("half").regulations[0].periods == (
        SubPeriod(at("09:00"), at("11:00"), 15),
    )
    write("c.csv", "Traffic volume;Capacity\na;20\nNOWHERE;5\n")
    assert '"NOWHERE"' in run("regulate day --capacities c.csv --out day").err
    assert load_scenario("day").regulations[0].end == at("10:30")


def test_capacities_by_the_clock_hold_on_every_day(run):
    rows = "".join(f"F{n},EHAM,LEPA,2025-07-11 22:00,2025-07-12 00:{n}0\n" for n in range(6))
    write("day/flights.csv", "flight_id,adep,ades,eobt,eta\n" + rows)
    write("c.csv", "Sector;Capacity;Start;End\nPMI/ARR;30;06:00;23:00\nPMI/ARR;3;23:00;06:00")
    run("regulate day --capacities c.csv --out new")
    (found,) = load_scenario("new").regulations
    assert found.traffic_volume == "LEPA/ARR"
    assert [(period.start, period.rate) for period in found.periods] == [(at("24:00"), 3)]
    write("c.csv", "Sector;Capacity;Start;End\nLEPA/ARR;30;6;23")
    assert "line 2, field start" in run("regulate day --capacities c.csv", 2).err
    write("c.csv", "Sector;Hour;Capacity\nLEPA/ARR;6;30")
    assert '"Hour" is not read' in run("regulate day --capacities c.csv").err


def test_each_part_of_a_proposal_is_announced_when_it_could_be_known():
    storm = CapacityUpdate(at("09:15"), capacity(0, "10:00", "10:20"))
    (hotspot,) = find_hotspots(traffic(RUSH, capacities=(capacity(20),), capacity_updates=(storm,)))
    # The rush is known from the start, and would have cleared by 10:30.
    assert [
        (p.start, p.rate, hotspot.announced_at.get(p.start)) for p in hotspot.regulation.periods
    ] == [
        (at("09:00"), 20, None),
        (at("10:00"), 0, at("09:15")),
        (at("10:20"), 20, None),
        (at("10:30"), 20, at("09:15")),
    ]


@pytest.mark.parametrize("out", ["new", "day"])
def test_given_capacities_and_their_announcements_are_written(run, out):
    own = (Capacity("A0/ARR", at("00:00"), at("24:00"), 9), capacity(5)) if out == "new" else ()
    save_scenario(traffic(RUSH, capacities=own), "day")
    Path("day/regulations.csv").unlink()
    write("c.csv", "tv,rate,start,end,announced_at\nA,90,,,\nA,0,09:20,09:30,2025-07-11 07:00")
    run(f"regulate day --capacities c.csv --out {out}")
    day = load_scenario(out)
    assert [day.announced_at["A11", p.start] for p in day.regulations[0].periods] == [
        at("07:00")
    ] * 2
    assert day.capacities == (*own[:1], capacity(90))
    assert day.capacity_updates == (CapacityUpdate(at("07:00"), capacity(0, "09:20", "09:30")),)
