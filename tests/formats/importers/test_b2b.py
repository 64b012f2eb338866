from pathlib import Path

import pytest

from formats.samples import (
    ARE,
    SLS,
    SO6,
    flight_item,
    passage,
    regulation_item,
    regulation_reply,
    reply,
    write,
)
from slotstream.formats.reading import Reading
from slotstream.formats.scenario import load_scenario
from slotstream.formats.scenario.restrictions import read_regulations
from slotstream.network.flights import Entry
from slotstream.network.regulations import SubPeriod
from support.builders import at


def location(kind, name):
    tag = f"referenceLocation-ReferenceLocation{kind}"
    return f"<{tag}><type>{kind.upper()}</type><id>{name}</id></{tag}>"


def written(path="out/regulations.csv"):
    return {r.regulation_id: r for r in read_regulations(Path(path), Reading())[0]}


def period(start, end, rate, pending=0):
    return SubPeriod(at(start), at(end), rate, pending)


def test_sub_periods_states_and_airport_volumes(run):
    extra = (
        "<supplementaryConstraints><constraintPeriod><wef>2025-07-11 09:30</wef>"
        "<unt>2025-07-11 10:00</unt></constraintPeriod><supplementaryRate>5</supplementaryRate>"
        "</supplementaryConstraints>"
    )
    rates = [("08:00", "09:00", 30, 2), ("09:00", "11:00", 20, 0)]
    items = (
        regulation_item("A11", "LFMB3", "08:00", "10:00", rates, "TERMINATED", more=extra),
        regulation_item("B11", "LFMB4", "08:00", "10:00", state="CANCELLED"),
        regulation_item(
            "C11", "LEPAARR", "08:00", "11:00", rates, location=location("Aerodrome", "LEPA")
        ),
        regulation_item(
            "D11", "LEPAARR1", "08:00", "11:00", rates, location=location("Aerodrome", "LEPA")
        ),
    )
    write("r.xml", ("\n" + regulation_reply(*items)).encode("utf-16"))
    assert "1  cancelled regulation" in run("import b2b r.xml --out out").out
    found = written()
    assert found["A11"].periods == (
        period("08:00", "09:00", 32, 2),
        period("09:00", "09:30", 20),
        period("09:30", "10:00", 25),
    )
    assert [r.traffic_volume for r in found.values()] == ["LFMB3", "LEPA/ARR", "LEPAARR1"]


def test_rates_are_never_invented(run):
    write(
        "r.xml", regulation_reply(*(regulation_item(f"{n}11", n, "08:00", "10:00") for n in "ABC"))
    )
    assert "has no rates for 3 regulations" in run("import b2b r.xml --out out", 2).err
    rows = "A11;;12;;2025-07-11 09:00\na11;;18;2025-07-11 09:00;\n;B;7;;\n"
    write("rates.csv", "Regulation ID;Traffic volume;Rate;Start;End\n" + rows)
    assert "for 1 regulations (C11)" in run("import b2b r.xml --rates rates.csv --out out", 2).err
    assert not Path("out").exists()
    run("import b2b r.xml --rates rates.csv --rate 0 --out r.csv")
    assert [r.periods for r in written("r.csv").values()] == [
        (period("08:00", "09:00", 12), period("09:00", "10:00", 18)),
        (period("08:00", "10:00", 7),),
        (period("08:00", "10:00", 0),),
    ]


def test_a_later_reply_holds_and_an_id_is_unique_only_with_its_date(run):
    write(
        "1.xml",
        regulation_reply(
            regulation_item("A11", "A", "08:00", "10:00"),
            regulation_item("B11", "B", "08:00", "10:00"),
        ),
    )
    next_month = regulation_item("A11", "A", "2025-08-11 08:00", "2025-08-11 09:00")
    write(
        "2.xml",
        regulation_reply(
            next_month, regulation_item("B11", "B", "08:00", "10:00", state="CANCELLED")
        ),
    )
    run("import b2b 1.xml 2.xml --rate 9 --out out")
    assert list(written()) == ["A11-20250711", "A11-20250811"]


def test_a_location_stands_in_for_its_volume_only_on_request(run):
    write(
        "r.xml",
        regulation_reply(
            regulation_item("A11", "TV1", "10:00", "11:00", location=location("Airspace", "WEST"))
        ),
    )
    for name, text in {"t.so6": SO6, "a.are": ARE, "a.sls": SLS}.items():
        write(name, text)
    command = "import so6 t.so6 --airspace a.are --regulations r.xml --rate 5 --out out"
    assert 'no flight enters regulation "A11"' in run(command).err
    run(f"{command} --by-location")
    assert written()["A11"].traffic_volume == "WEST"


def test_flight_lists_give_entries_and_are_merged(run):
    filed = {"taxiTime": "0012", "estimatedTimeOfArrival": "2025-07-11 09:20"}
    first = flight_item(**filed, ftfmTrafficVolumeProfile=passage("LFMB3", "08:20:10", "08:30:00"))
    again = flight_item(**filed, ftfmTrafficVolumeProfile=passage("LECB1", "08:30:00", "08:50:00"))
    delayed = flight_item(
        "AA00000002",
        estimatedTakeOffTime="2025-07-11 07:09",
        calculatedTakeOffTime="2025-07-11 07:39",
        exemptedFromRegulations="true",
        rtfmTrafficVolumeProfile=passage("LFMB3", "08:50:00", "09:00:00"),
    )
    cancelled = flight_item("AA00000003", flightState="CANCELLED")
    write("1.xml", reply("FlightListByTrafficVolumeReply", first + delayed + cancelled))
    write("2.xml", reply("FlightListByAirspaceReply", again))
    write(
        "r.xml",
        regulation_reply(
            regulation_item("A11", "LFMB3", "08:00", "10:00", [("08:00", "10:00", 6, 0)])
        ),
    )
    result = run("import b2b r.xml 1.xml 2.xml --out day")
    one, two = load_scenario("day").flights
    assert (one.etot, one.eta, one.operator) == (at("07:12"), at("09:20"), "KLM")
    assert [(e.traffic_volume, e.eto) for e in one.entries] == [
        ("LFMB3", at("08:20:10")),
        ("LECB1", at("08:30")),
    ]
    assert (two.taxi_min, two.exempt, two.entries) == (
        9,
        True,
        (Entry("LFMB3", at("08:20"), at("08:30")),),
    )
    assert "estimated from the distance" in result.out
    assert "which 2 flights enter" in result.out


OVERLAP = [("08:00", "09:30", 5, 0), ("09:00", "10:00", 5, 0)]
REFUSED = {
    "unsafe": '<!DOCTYPE a [<!ENTITY e SYSTEM "secret.txt">]><a>&e;</a>',
    "nested more than 64": "<a>" * 1000,
    "line 2: expected well-formed XML": regulation_reply(
        regulation_item("A", "A", "08:00", "09:00")
    )[:400],
    'failed with "INVALID_INPUT"': reply("RegulationListReply", "", "INVALID_INPUT"),
    'found "OTMVPlanRetrievalReply"': reply("OTMVPlanRetrievalReply", ""),
    "line 2, field applicability/unt": regulation_reply(
        regulation_item("A", "A", "08:00", "07:00")
    ),
    "line 2, field normalRate": regulation_reply(
        regulation_item("A", "A", "08:00", "09:00", [("08:00", "09:00", -1, 0)])
    ),
    "overlaps": regulation_reply(regulation_item("A", "A", "08:00", "10:00", OVERLAP)),
    "line 3, field regulationId: duplicate": regulation_reply(
        *2 * [regulation_item("A", "A", "08:00", "09:00")]
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_faulty_or_unsafe_reply_is_refused(run, message):
    write("r.xml", REFUSED[message])
    assert message in run("import b2b r.xml --rate 5 --out out", 2).err


def test_a_later_list_with_fewer_fields_takes_nothing_away(run):
    full = flight_item(
        aircraftType="B738",
        taxiTime="0012",
        estimatedTimeOfArrival="2025-07-11 09:20",
        aircraftOperator="TRA",
        exemptedFromRegulations="true",
        ftfmTrafficVolumeProfile=passage("LFMB3", "08:20:10", "08:30:00"),
        filedRegistrationMark="PHBXA",
    )
    write("1.xml", reply("FlightListByTrafficVolumeReply", full))
    write("2.xml", reply("FlightListByAerodromeReply", flight_item()))
    run("import b2b 1.xml --out one")
    run("import b2b 1.xml 2.xml --out both")
    assert load_scenario("both").flights == load_scenario("one").flights


def test_every_kind_of_constraint_that_the_schema_allows(run):
    def during(start, end):
        span = f"<wef>2025-07-11 {start}</wef><unt>2025-07-11 {end}</unt>"
        return f"<constraintPeriod>{span}</constraintPeriod>"

    lower = (
        f"<supplementaryConstraints>{during('08:30', '09:00')}"
        "<supplementaryRate>-4</supplementaryRate></supplementaryConstraints>"
        "<noDelayWindow>0010</noDelayWindow>"
    )
    closed = (
        f"<initialConstraints>{during('08:00', '09:00')}<normalRate>0</normalRate>"
        "<pendingRate>0</pendingRate><exceptionalConstraint><fcmMandatory>true</fcmMandatory>"
        "<shift>false</shift></exceptionalConstraint></initialConstraints>"
    )
    occupancy = (
        f"<calculationType>OCCUPANCY</calculationType><occupancyConstraints>"
        f"{during('08:00', '09:00')}<occupancyRate>9</occupancyRate><peakCapacity>12</peakCapacity>"
        "<pendingCapacityPercentage>0</pendingCapacityPercentage></occupancyConstraints>"
    )
    rates = [("08:00", "09:00", 30, 0)]
    picked = regulation_item("D11", "D", "08:00", "09:00", rates).replace(
        "<regulationId>", "<measureCherryPicked>true</measureCherryPicked><regulationId>"
    )
    items = (
        regulation_item("A11", "A", "08:00", "09:00", rates, more=lower),
        regulation_item("B11", "B", "08:00", "09:00", more=closed).replace("WEATHER", "OTHER:ASH"),
        regulation_item("C11", "C", "08:00", "09:00", more=occupancy),
    )
    write("r.xml", regulation_reply(*items, picked))
    report = run("import b2b r.xml --out out").out
    assert "regulation of occupancy" in report and "regulation of hand-picked flights" in report
    lowered, closure = written().values()
    assert lowered.periods == (period("08:00", "08:30", 30), period("08:30", "09:00", 26))
    assert lowered.slot_window_min == 10
    assert (closure.periods[0].suspend, closure.reason) == (True, "ASH")
    assert closure.periods[0].confirmation_required
