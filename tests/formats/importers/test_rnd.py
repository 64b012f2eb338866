import gzip

import pytest

from formats.samples import geojson, write
from slotstream.formats.scenario import load_scenario
from slotstream.network.flights import Entry
from slotstream.network.scenario import Delay
from support.builders import at

FLIGHTS = """"ECTRL ID","ADEP","ADES","FILED OFF BLOCK TIME","FILED ARRIVAL TIME",\
"ACTUAL OFF BLOCK TIME","AC Type","AC Operator","AC Registration","Requested FL"
1,"EGLL","EDDF","11-07-2025 23:30:00","12-07-2025 01:00:10","11-07-2025 23:52:00",\
"A320","BAW","GEUUA",330
2,"EGLL","LFPG","11-07-2025 06:00:00","11-07-2025 07:00:00","11-07-2025 05:55:00","C550","ZZZ",,
3,"EGLL","EDDF","01-07-2025 06:00:00","01-07-2025 07:00:00",,"A320","BAW","GEUUA",330
"""
FIRS = """"ECTRL ID","Sequence Number","FIR ID","Entry Time","Exit Time"
1,0,"TAXI_OUT","11-07-2025 23:30:00","11-07-2025 23:51:00"
1,1,"EGTTFIR","11-07-2025 23:51:00","12-07-2025 00:10:00"
1,2,"TAXI_IN","12-07-2025 01:00:10","12-07-2025 01:05:10"
3,1,"EGTTFIR","01-07-2025 06:10:00","01-07-2025 06:30:00"
"""
POINTS = """"ECTRL ID","Sequence Number","Time Over","Flight Level","Latitude","Longitude"
1.0,0,"11-07-2025 23:30:00",0,50,-1
1.0,1,"11-07-2025 23:51:00",0,50,-1
1.0,2,"11-07-2025 23:55:00",100,,
1.0,3,"12-07-2025 00:11:00",200,50,1
"""


@pytest.fixture(autouse=True)
def _month(_in_scratch_folder):
    write("month/Flights_202507.csv.gz", gzip.compress(FLIGHTS.encode()))
    write("month/Flight_FIRs_Filed_202507.csv", FIRS)
    write(
        "month/Flight_FIRs_Actual_202507.csv",
        FIRS.replace("23:30", "23:52").replace("23:51", "23:59"),
    )
    write("west.geojson", geojson({"code": "WEST", "min_fl": 0, "max_fl": 999}))


def test_one_day_is_picked_out_of_a_month(run):
    assert "--date 2025-07-01" in run("import rnd month --out day", 2).err
    result = run("import rnd month --date 2025-07-11 --delays --out day")
    day = load_scenario("day")
    first, second = day.flights
    assert (first.eobt, first.taxi_min, first.eta) == (at("23:30"), 21, at("25:00:10"))
    assert first.entries == (Entry("EGTTFIR", at("23:51"), at("24:10")),)
    assert (first.registration, first.operator, second.operator) == ("GEUUA", "BAW", "")
    assert day.delays == (Delay("1", at("23:00"), 22, True),)
    assert "no profile, so no entries" in result.out
    assert "Flight_FIRs_Actual_202507.csv is not read" in result.out


def test_points_give_taxi_time_and_entries(run):
    write("p.csv", POINTS)
    write("f.csv", FLIGHTS)
    run("import rnd p.csv f.csv --date 2025-07-11 --airspace west.geojson --out day")
    plan = load_scenario("day").flights[0]
    assert (plan.taxi_min, plan.entries) == (21, (Entry("WEST", at("24:01"), at("24:11")),))


def test_without_a_profile_entries_are_estimated(run):
    run(
        "import rnd month/Flights_202507.csv.gz --date 2025-07-11 --airspace west.geojson --out day"
    )
    plan = load_scenario("day").flights[1]
    assert plan.estimated
    assert [entry.traffic_volume for entry in plan.entries] == ["WEST"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FIRS.replace("23:30", "23:52").replace("23:51", "23:59"), "give the Filed file"),
        (FIRS.replace("\n1,", "\n9,"), "another month"),
        (FIRS.replace("00:10:00", "00:70:00"), "line 3, field Exit Time"),
        (FIRS.replace("\n3,", "\n1.84E+08,"), "line 5, field ECTRL ID"),
        ("a,b\n1,2\n", "is not of the R&D archive"),
    ],
    ids=range(5),
)
def test_a_profile_that_would_give_a_wrong_day_is_refused(run, text, message):
    write("f.csv", text)
    assert (
        message
        in run("import rnd month/Flights_202507.csv.gz f.csv --date 2025-07-11 --out day", 2).err
    )
