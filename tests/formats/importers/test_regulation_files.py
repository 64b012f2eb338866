"""The reporting portal's regulation list and the FAA's advisories, with invented measures."""

import pytest

import slotstream
from formats.samples import write
from slotstream.formats.scenario import load_scenario
from support.builders import at

FLIGHTS = """flight,adep,ades,etot,eta
EARLY,KPIT,KBOS,09:50,11:00
HELD,KPIT,KBOS,10:40,11:50
OTHER,KPIT,KORD,10:40,11:50
"""
COMMAND = "import flights f.csv --date 2025-07-11 --regulations r.txt --out day"


@pytest.fixture
def imported(run):
    def day(text, options="", status=0):
        write("f.csv", FLIGHTS)
        write("r.txt", text)
        said = run(f"{COMMAND} {options}", status)
        return said.err if status else load_scenario("day")

    return day


def periods(day):
    return [
        (r.traffic_volume, p.start, p.end, p.rate, day.announced_at[r.regulation_id, p.start])
        for r in day.regulations
        for p in r.periods
    ]


PORTAL = """TV Id,Regulation Id,Protected Location Id,Protected Location Type,\
Regulation Start Time,Regulation End Date,\
Regulation Activation Date,Regulation Cancel Date,Regulation Reason Name
KBOSARR,A11,KBOS,Aerodrome,2025-07-11 10:00,2025-07-11 14:00,2025-07-11 06:00,2025-07-11 12:30,\
C - ATC Capacity
KBOSARR,A11,KBOS,Aerodrome,2025-08-11 10:00,2025-08-11 14:00,soon,,W - Weather
KORDARR,B11,KORD,Aerodrome,2025-07-11 11:00,2025-07-11 14:00,2025-07-11 06:00,2025-07-11 10:30,
"""


def test_a_listed_regulation_lasts_until_its_cancellation_at_the_given_rate(imported):
    assert "has no rates for 1 regulations (A11)" in imported(PORTAL, status=2)
    day = imported(PORTAL, "--rate 4")
    assert periods(day) == [("KBOS/ARR", at("10:00"), at("12:30"), 4, at("06:00"))]
    assert day.regulations[0].reason == "ATC_CAPACITY"


def advisory(number, subject, issued, *lines):
    title = f"ATCSCC ADVZY 00{number} BOS/ZBW 07/11/2025 CDM {subject}"
    return "\n".join((title, "CTL ELEMENT: BOS", f"ADL TIME: {issued}Z", *lines, ""))


def program(number, issued, period, rates, subject="GROUND DELAY PROGRAM"):
    lines = f"ARRIVALS ESTIMATED FOR: {period}", f"PROGRAM RATE: {rates}"
    return advisory(number, subject, issued, *lines)


def test_a_program_is_revised_and_cancelled_and_a_proposal_is_none(imported):
    texts = [
        program(1, "0600", "11/1030Z - 11/1359Z", "6/12"),
        program(2, "0700", "11/1000Z - 11/1359Z", "1", "PROPOSED GROUND DELAY PROGRAM"),
        program(3, "0900", "11/1200Z - 12/0059Z", "20"),
        advisory(4, "GROUND DELAY PROGRAM CNX", "1315"),
    ]
    expected = [
        ("KBOS/ARR", at("10:30"), at("11:00"), 6, at("06:00")),
        ("KBOS/ARR", at("11:00"), at("12:00"), 12, at("06:00")),
        ("KBOS/ARR", at("12:00"), at("13:15"), 20, at("09:00")),
    ]
    assert periods(imported("".join(texts))) == expected
    assert periods(imported("".join(reversed(texts)).replace("\n", " "))) == expected


def test_a_ground_stop_holds_the_flights_that_would_leave_for_its_airport(imported):
    day = imported(advisory(1, "GROUND STOP", "0955", "GROUND STOP PERIOD: 11/1000Z - 11/1115Z"))
    table = slotstream.solve(day, "fpfs").allocations
    waits = dict(zip(table.flight_id, table.delay_min, strict=True))
    assert {name: minutes for name, minutes in waits.items() if minutes} == {"HELD": 35}


@pytest.mark.parametrize(
    ("period", "rates", "message"),
    [
        ("11/1000Z - 11/1059Z", "6/6", "line 2, field PROGRAM RATE: has 2 rates for 1 hours"),
        ("all day", "6", "line 2, field ARRIVALS ESTIMATED FOR: expected a line such as"),
    ],
)
def test_a_faulty_advisory_is_located(imported, period, rates, message):
    assert message in imported("\n" + program(1, "0600", period, rates), status=2)
