"""Queries on a stored replay, and what the gateway refuses."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.formats.importers.assemble import RegulationFiles, assemble
from slotstream.formats.importers.b2b_flights import B2bFlights
from slotstream.formats.importers.b2b_regulations import RateOptions
from slotstream.formats.importers.job import Job
from slotstream.network.flights import Entry
from slotstream.network.regulations import Capacity, Flow
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import named_settings
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.database import Database
from support.b2b import DAY, OPERATIONAL, REPLIES, SCOPE, items, on, request, span, texts
from support.builders import at, flight, regulation

ODD = "a <long> & --odd-- name"
PASSAGES = Entry("WEST", at("09:40"), at("09:50")), Entry("WEST", at("09:55"), at("10:05"))
SCENARIO = Scenario(
    flights=(
        replace(flight("KLM1", "09:00", operator="KLM"), entries=PASSAGES[::-1]),
        flight("KLM2", "09:10", {"WEST": "09:45"}, "11:10:42", operator="KLM", registration="PHA"),
        flight("AFR3", "09:20", {"WEST": "09:50"}, adep="LFPG", ades="EHAM", exempt=True),
        flight("AAL4", "09:30", {"WEST": "10:40"}, adep="KJFK", ades="EGKK", operator="AAL"),
        flight(ODD, "10:00", {ODD: "10:30"}, ades="PMI", callsign="", operator="Air <Mine>"),
    ),
    regulations=(
        regulation("WEST11", "WEST", "09:30", "10:30", 0, reason="WEATHER"),
        regulation(ODD, ODD, "10:00", "11:00", 6, 2, reason="ash]]>", flow=Flow(adep=("EH",))),
    ),
    capacities=(Capacity("WEST", at("06:00"), at("20:00"), 30),),
)


@pytest.fixture(scope="module")
def run_id(live_config):
    with Database.open(live_config.database_url) as database:
        return Embedded(database).replay(SCENARIO, named_settings({"method": "fpfs"}))


@pytest.fixture(scope="module")
def b2b(live_config, run_id, other_gateway):
    with other_gateway(live_config, run_id) as client:
        yield client


WEST = {"trafficVolume": "WEST"}
FILED = {"trafficType": "DEMAND"}
MEASURE = {"measure": {"REGULATION": "WEST11"}}
LISTS = [
    ("TrafficVolume", WEST | FILED, "KLM1 KLM2 AFR3 AAL4"),
    ("TrafficVolume", WEST | {"trafficWindow": span("09:00", "10:30")}, "AFR3"),
    # The closure's run-out admits one a minute, and AFR3 has used up the first.
    ("TrafficVolume", WEST | {"trafficWindow": span("10:31", "10:33")}, "KLM1 KLM2"),
    ("TrafficVolume", WEST | FILED | {"trafficWindow": span("09:55", "10:00")}, ""),
    ("TrafficVolume", WEST | {"aircraftOperators": ["aal"]}, "AAL4"),
    ("TrafficVolume", {"trafficVolume": "EGKKARR"}, "AAL4"),
    (
        "Airspace",
        FILED
        | {"airspace": "WEST", "calculationType": "OCCUPANCY"}
        | {"trafficWindow": span("10:00", "10:01")},
        "KLM1",
    ),
    ("Aerodrome", FILED | {"aerodrome": "EHAM", "aerodromeRole": "ARRIVAL"}, "AFR3"),
    (
        "Aerodrome",
        FILED | {"aerodrome": "EHAM", "aerodromeRole": "GLOBAL"},
        "KLM1 KLM2 oddname AFR3",
    ),
    ("AerodromeSet", {"aerodromeSet": "EGLL/KK", "aerodromeRole": "ARRIVAL"}, "AAL4"),
    ("AircraftOperator", {"aircraftOperators": "KLM", "trafficType": "DEMAND"}, "KLM1 KLM2"),
    ("Measure", MEASURE | FILED | {"mode": "CONCERNED_BY_MEASURE"}, "KLM1 KLM2 AFR3"),
    ("Measure", MEASURE | {"mode": "ACTIVATED_BY_MEASURE", "trafficWindow": None}, "KLM1 KLM2"),
    ("Keys", {"aircraftId": "klm*", "trafficWindow": span("09:10", "12:00")}, "KLM2"),
    ("Keys", {"aircraftId": "ODDNAME"}, "oddname"),
    ("Keys", {"aerodromeOfDeparture": "K*", "aerodromeOfDestination": "EGKK"}, "AAL4"),
]


@pytest.mark.parametrize(("by", "fields", "expected"), LISTS)
def test_lists(b2b, by, fields, expected):
    assert b2b.callsigns(by, **fields) == expected.split()


def test_only_fields_that_are_asked_for_and_known_are_given(b2b):
    asked = ["delay", "aircraftType", "routeLength", "OTHER:rtfmTrafficVolumeProfile"]
    asked += ["timeAtReferenceLocationEntry", "atcCoordinatedRoute"]
    delayed, *_, free = b2b.flights(
        "TrafficVolume", **WEST, aircraftOperators=["KLM", "AAL"], requestedFlightFields=asked
    ).findall("flights/flight")
    assert "no such data: atcCoordinatedRoute, routeLength" in b2b.last
    assert [field.tag for field in free] == ["flightId", "timeAtReferenceLocationEntry"]
    assert delayed.findtext("delay") == "0051"
    assert texts(delayed, "timeAtReferenceLocationEntry/*") == ["REGULATED_DEMAND", on("10:31:00")]
    assert [time[11:16] for time in texts(delayed, "*/entryTime")] == [
        *("10:01", "10:31", "10:46", "11:51")
    ]


def counts(b2b, by, window, duration, step, **fields):
    data = b2b.call(
        f"Flow:TrafficCountsBy{by}",
        **SCOPE,
        trafficWindow=window,
        trafficTypes=items("DEMAND", "LOAD"),
        subTotalComputeMode="SUB_TOTALS_BY_TRAFFIC_TYPE",
        countsInterval={"duration": duration, "step": step},
        **fields,
    )
    totals = list(map(int, texts(data, ".//totalCounts")))
    return totals[::2], totals[1::2], data.findtext("effectiveTrafficWindow/unt")


def test_counts(b2b):
    entries = counts(b2b, "TrafficVolume", span("09:00", "10:40"), "0100", "0030", **WEST)
    assert entries == ([3, 3, 1, 1], [1, 1, 3, 3], on("11:30"))
    inside = {"airspace": "WEST", "calculationType": "OCCUPANCY"}
    occupancy = counts(b2b, "Airspace", span("09:40", "10:10"), "0001", "0005", **inside)
    assert occupancy[0] == [1, 2, 1, 1, 1, 0]
    assert counts(b2b, "Airspace", span("09:00", "09:01"), "0200", "0001", **inside)[0] == [4]
    both = {"aerodrome": "EHAM", "aerodromeRole": "GLOBAL"}
    assert counts(b2b, "Aerodrome", span("09:00", "12:00"), "0100", "0100", **both)[0] == [2, 1, 1]


@settings(max_examples=15, deadline=None)
@given(
    st.integers(9 * 60, 11 * 60),
    st.integers(1, 59),
    st.sampled_from(["ENTRY", "OCCUPANCY"]),
)
def test_a_count_is_the_length_of_its_list(b2b, start_min, minutes, kind):
    clocks = ("{:02}:{:02}".format(*divmod(start_min + n, 60)) for n in (0, 1))
    window, place = span(*clocks), WEST | {"calculationType": kind}
    demand, load, _ = counts(b2b, "TrafficVolume", window, f"{minutes:04}", "0001", **place)
    place |= {
        "trafficWindow": window,
        "countsInterval": {"duration": f"{minutes:04}", "step": "0001"},
    }
    assert demand == [len(b2b.callsigns("TrafficVolume", **place | FILED))]
    assert load == [len(b2b.callsigns("TrafficVolume", **place))]


def test_a_capacity_plan_covers_its_day(b2b):
    plans = b2b.call("Flow:CapacityPlanRetrieval", **OPERATIONAL, day=DAY)
    pieces = [
        (item.findtext(".//wef")[11:], item.findtext("dataSource"), item.findtext("capacity"))
        for item in plans.findall(".//nmSchedule/item")
    ]
    assert pieces == [
        ("00:00", "NO_DATA", None),
        ("06:00", "TACTICAL", "30"),
        ("09:30", "MEASURE", "0"),
        ("10:30", "TACTICAL", "30"),
        ("20:00", "NO_DATA", None),
    ]


def test_regulations_are_filtered_and_found_by_derived_ids(b2b):
    def found(**filters):
        return [item.findtext("regulationId") for item in b2b.regulations(**filters)]

    (odd,) = b2b.regulations("location", "reason", reasons=items("OTHER:ASH"))
    name, volume = odd.findtext("regulationId"), odd.findtext("location/id")
    assert odd.findtext("location/description") == f"{ODD} FROM EH"
    assert found(tvs=items("W*")) == found(regulations=items("WEST*")) == ["WEST11"]
    assert found(tvs=items(volume)) == found(queryPeriod=span("10:30", "12:00")) == [name]
    assert b2b.callsigns("TrafficVolume", trafficVolume=volume) == ["oddname"]
    by_measure = {"measure": {"REGULATION": name}, "mode": "ACTIVATED_BY_MEASURE"}
    assert b2b.callsigns("Measure", **by_measure) == ["oddname"]


def test_importing_the_replies_gives_the_day_back(b2b, tmp_path):
    job = Job()
    files, flights = RegulationFiles(job, RateOptions()), B2bFlights(job)
    b2b.regulations("applicability", "location", "reason", "initialConstraints")
    (tmp_path / "regulations.xml").write_text(b2b.last)
    fields = "taxiTime estimatedTimeOfArrival aircraftOperator exemptedFromRegulations"
    fields += " filedRegistrationMark OTHER:ftfmTrafficVolumeProfile"
    b2b.flights("Keys", requestedFlightFields=fields.split())
    (tmp_path / "flights.xml").write_text(b2b.last)
    for path in tmp_path.glob("*.xml"):
        files.read(path, flights)
    day = assemble(flights.plans(), job, files, "again")
    assert (day.flights, day.regulations) == (SCENARIO.flights, SCENARIO.regulations)


REFUSED = [
    ("INVALID_INPUT", {"flow": "NORTH"}, "field flow: is not supported"),
    ("INVALID_INPUT", {"colour": "red"}, "field colour: unknown or unsupported element"),
    ("INVALID_INPUT", {"trafficWindow": span("10:00", "09:00")}, "trafficWindow/unt: expected"),
    ("INVALID_INPUT", {"trafficWindow": span("10:00", "25:00")}, "YYYY-MM-DD hh:mm"),
    ("INVALID_INPUT", {"trafficWindow": None}, "field trafficWindow: missing"),
    ("INVALID_INPUT", {"trafficType": ["LOAD", "DEMAND"]}, "more than once"),
    ("INVALID_INPUT", {"requestedFlightFields": "<ctot>"}, "found '<ctot>'"),
    ("INVALID_INPUT", {"countsInterval": {"duration": "0001", "step": "0000"}}, "at least 0001"),
    ("INVALID_DATASET", {"dataset": {"type": "FORECAST"}}, "only the OPERATIONAL"),
    ("OBJECT_NOT_FOUND", {"trafficVolume": "W'; --"}, "W'; --"),
]


@pytest.mark.parametrize(("status", "fields", "reason"), REFUSED)
def test_what_cannot_be_applied_is_refused(b2b, status, fields, reason):
    assert reason in b2b.flights("TrafficVolume", status, **WEST | fields).findtext("reason")


@settings(max_examples=60, deadline=None)
@given(
    st.sampled_from(LISTS),
    st.data(),
    st.text(st.characters(min_codepoint=32, max_codepoint=0xD7FF), max_size=12)
    | st.sampled_from(["%", "*", "9999-12-31 23:59", {"item": "x"}, {}, None]),
)
def test_any_value_in_any_place_gets_a_reply(b2b, case, data, value):
    by, fields, _ = case
    fields = SCOPE | {"trafficType": "LOAD", "trafficWindow": span()} | fields
    fields[data.draw(st.sampled_from(sorted(fields)))] = value
    answer = b2b.http.post(b2b.url, content=request(f"Flight:FlightListBy{by}", fields))
    REPLIES.append(answer.content)
    reply = ElementTree.fromstring(answer.content)
    assert (reply.findtext("status") == "OK") == (reply.find("reason") is None)
    assert reply.tag.endswith(f"FlightListBy{by}Reply")


def test_other_operations_runs_and_writes_to_a_replay_are_refused(b2b):
    assert "does not serve" in b2b.refusal("Flow:OTMVPlanRetrieval")
    flight_id = b2b.flights("Keys", aircraftId="KLM1").findtext(".//id")
    assert "a replay" in b2b.refusal("Flight:FlightPlanCancellation", ifplId=flight_id)
    elsewhere = type(b2b)(b2b.http, "/b2b/none/B2B_OPS/gateway/spec/27.0.0")
    assert "no run none" in elsewhere.flights("Keys", "OBJECT_NOT_FOUND").findtext("reason")


LISTING = request("Common:SubscriptionList", {})
SOAP = "http://schemas.xmlsoap.org/soap/envelope/"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_request_in_an_envelope_is_answered_in_one(b2b, encoding):
    body = f'<e:Envelope xmlns:e="{SOAP}">\n<e:Header/><e:Body> {LISTING}</e:Body></e:Envelope>'
    answer = b2b.http.post(b2b.url, content=body.encode(encoding))
    assert answer.headers["content-type"] == "text/xml; charset=utf-8"
    assert ElementTree.fromstring(answer.content).findtext(f"{{{SOAP}}}Body/*/status") == "OK"


@pytest.mark.parametrize(
    ("body", "problem"),
    [
        ("", "well-formed"),
        (LISTING[:-5], "well-formed"),
        ('<?xml version="1.0" encoding="none"?><a/>', "well-formed"),
        ('<!DOCTYPE a [<!ENTITY e "e">]><a>&e;</a>', "unsafe"),
        ("<a>" * 20_000 + "</a>" * 20_000, "expected a request"),
        (f'<Envelope xmlns="{SOAP}"><Body/></Envelope>', "one request"),
    ],
    ids=range(6),
)
def test_what_is_no_request_gets_a_fault(b2b, body, problem):
    answer = b2b.http.post(b2b.url, content=body)
    assert answer.status_code == 400
    assert problem in ElementTree.fromstring(answer.content).findtext(".//faultstring")


def test_tokens_and_limits_hold(live_config, run_id, other_gateway):
    read, write = "r" * 24, "w" * 24
    config = live_config.model_copy(update={"read_token": read, "write_token": write})
    subscription = {"queueName": "private", "payloadConfiguration": {}}
    with other_gateway(config, run_id, body_bytes=1024) as b2b:
        for auth in (None, ("me", "wrong")):
            answer = b2b.http.post(b2b.url, content=LISTING, auth=auth)
            assert (answer.status_code, answer.headers["www-authenticate"][:5]) == (401, "Basic")
        b2b.http.auth = ("anyone", write)
        b2b.call("Flow:RegulationSubscriptionCreation", **subscription)
        assert b2b.pull("private") == ([], False)
        assert b2b.http.post(b2b.url, content=LISTING + " " * 1024).status_code == 413
        other_site = {"Origin": "http://elsewhere.invalid"}
        assert b2b.http.post(b2b.url, content=LISTING, headers=other_site).status_code == 403
        assert b2b.http.post(b2b.url.replace("27.0", "99.0"), content=LISTING).status_code == 404

        b2b.http.auth, b2b.http.headers["Authorization"] = None, f"Bearer {read}"
        assert len(b2b.regulations()) == 2
        b2b.refusal("Flight:FlightPlanCancellation", "NOT_AUTHORISED", ifplId="AA00000001")
        pull = {"queueName": "private", "maxSize": 1, "destructive": True}
        b2b.refusal("Common:MessagePull", "OBJECT_NOT_FOUND", **pull)
        assert b2b.http.post("/v1/events", content="{}").status_code == 403
