"""Hotspots and volumes of stored runs, and who may change a run from the monitor."""

import random

import pytest

from slotstream.analysis.measurements import Measurements
from slotstream.analysis.overloads import find_overloads
from slotstream.analysis.thresholds import Capacities
from slotstream.network import events as ev
from slotstream.network.regulations import Capacity
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import look
from slotstream_services.runtime.addresses import LOOPBACK, free_port, http_url
from slotstream_services.runtime.config import Config
from slotstream_services.store import state
from support.builders import at, flight, regulation
from support.counted import declared, inside
from support.processes import wait_for
from support.watching import client_of

LIVE = "/api/v1/runs/live"
DROP = {"action": "drop", "regulation": "R1"}
READ, WRITE = "the-read-token-of-this-test", "the-write-token-of-this-test"


def get(client, address, **parameters):
    response = client.get(address, params=parameters)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.fixture
def absent_gateway():
    """A change that passes every check ends in 502 here."""
    return http_url(LOOPBACK, free_port())


def test_flights_in_memory_are_the_stores_at_any_revision_in_any_order(replayed):
    cache = TrafficCache()
    with replayed.database.read() as connection:
        latest = look(connection, "day")
        for revision in [*random.Random(1).sample(range(latest.revision), 10), 0, latest.revision]:
            flights = cache.traffic(latest.back_to(revision)).table.flights
            stored = state.load_allocations(connection, "day", revision)
            assert flights == [
                (plan, stored[plan.flight_id]._replace(regulations=(), slots=()))
                for plan in state.load_plans(connection, "day", revision)
            ]


def test_a_stored_runs_hotspots_are_those_of_its_outcome(replayed):
    found = get(replayed.client, "/api/v1/runs/day/hotspots", share=0.5)["hotspots"]
    table, regulations = Measurements(replayed.outcome).table, replayed.outcome.scenario.regulations
    counted = find_overloads(table, Capacities([], 0.5), regulations)
    assert len(counted) > 3
    assert [(each["traffic_volume"], each["flights_over"]) for each in found] == [
        (each.traffic_volume, each.flights_over) for each in counted
    ]


def test_an_overload_that_a_regulation_creates_elsewhere_is_marked(client, paper_live):
    paper_live.send(ev.CapacityDeclared, capacity=declared(2))
    for name in "AB":
        paper_live.send(ev.FlightPlanFiled, plan=inside(name, "11:30", "11:40"))
    paper_live.send(ev.FlightPlanFiled, plan=flight("C", "09:30", {"SHUT": "10:00", "S": "10:10"}))
    assert get(client, f"{LIVE}/hotspots")["hotspots"] == []

    paper_live.move_clock("08:05")
    paper_live.send(ev.RegulationCreated, regulation=regulation("R2", "SHUT", "10:00", "11:00", 0))
    (hotspot,) = get(client, f"{LIVE}/hotspots")["hotspots"]
    assert (hotspot["traffic_volume"], hotspot["created_by_delay"]) == ("S", True)
    assert (hotspot["start"], hotspot["flights_over"]) == ("2025-07-11T10:40:00Z", 1)
    assert "Created by delay</span>" in client.get("/runs/live/hotspots").text
    assert get(client, f"{LIVE}/hotspots", hours=2)["hotspots"] == []
    assert get(client, f"{LIVE}/hotspots", at="08:00")["hotspots"] == []

    bar = get(client, f"{LIVE}/volume", id="s", bar="10:40")["bar"]["flights"]
    assert [(f["flight"]["flight_id"], f["state"], f["before"], f["after"]) for f in bar] == [
        ("C", "slot_issued", False, True),
        ("A", "planned", True, True),
        ("B", "planned", True, True),
    ]
    answer = get(client, f"{LIVE}/what-if", action="drop", regulation="R2")["answer"]
    (relieved,) = (each for each in answer["volumes"] if each["traffic_volume"] == "S")
    assert (relieved["peak_before"], relieved["peak_after"]) == (3, 2)
    assert relieved["overload_after"] is None


def test_the_network_page_does_not_wait_for_a_large_run_to_be_read(client, live, monkeypatch):
    monkeypatch.setattr("slotstream_services.monitor.routes._FEW_EVENTS", 0)
    live.file("A")
    first = client.get("/runs/live/network")
    assert "Looking for hotspots" in first.text
    known = {"If-None-Match": first.headers["ETag"]}
    wait_for(lambda: "No hotspots" in client.get("/runs/live/network", headers=known).text)


def test_an_airport_has_a_page_with_or_without_flights(client, live):
    live.file("A")
    for given, name, entries in (("lepa", "LEPA/ARR", 1), ("EGLL/dep", "EGLL/DEP", 0)):
        load = get(client, f"{LIVE}/volume", id=given)["load"]
        assert load["traffic_volume"] == name
        assert sum(window["after"] for window in load["occupancy"]) == entries
    (found,) = get(client, f"{LIVE}/volumes", q="s1")["volumes"]
    assert (found["flights"], found["regulations"]) == (1, ["R1"])


def test_a_proposal_with_several_rates_is_tried_as_it_was_proposed(client, live):
    live.send(ev.CapacityDeclared, capacity=declared(6))
    live.send(ev.CapacityDeclared, capacity=Capacity("S", at("10:30"), at("12:00"), 4))
    for n in range(8):
        live.send(ev.FlightPlanFiled, plan=inside(f"F{n}", f"10:0{n}", "10:15"))
    proposal = get(client, f"{LIVE}/proposal", traffic_volume="S")
    assert [period["rate"] for period in proposal["regulation"]["periods"]] == [6, 4]
    answer = client.get("/api/v1" + proposal["what_if"]).json()["answer"]
    assert answer["changed"] == proposal["regulation"]


def test_a_monitor_is_read_only_unless_it_is_told_otherwise(client, live):
    for prefix in (LIVE, "/runs/live"):
        assert client.get(f"{prefix}/confirm", params=DROP).status_code == 403
        assert client.post(f"{prefix}/apply", json={"confirmation": "x.y"}).status_code == 403
    assert "/confirm" not in client.get("/runs/live/regulation?id=R1").text
    assert "/confirm" not in client.get("/runs/live/what-if", params=DROP).text


def test_only_a_writer_on_the_monitors_own_pages_gets_through(database, live, absent_gateway):
    with client_of(database, Config(read_token=READ, write_token=WRITE), absent_gateway) as client:
        client.post("/login", data={"token": WRITE}, follow_redirects=False)
        signed = get(client, f"{LIVE}/confirm", **DROP)["confirmation"]

        def status(confirmation=signed, **headers):
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            sent = {"confirmation": confirmation}
            page = client.post("/runs/live/apply", data=sent, headers=headers)
            api = client.post(f"{LIVE}/apply", json=sent, headers=headers)
            (code,) = {page.status_code, api.status_code}
            return code

        assert status(origin="http://localhost", sec_fetch_site="same-origin") == 502
        assert status(sec_fetch_site="cross-site", sec_fetch_dest="document") == 403
        assert status(sec_fetch_site="same-site") == 403
        assert status(origin="http://localhost:1") == status(origin="null") == 403
        assert status(signed[1:]) == status("é") == 403
        assert client.get("/runs/live/apply", params={"confirmation": signed}).status_code == 405
        assert client.post(f"{LIVE}/apply", content=b"[").status_code == 400

        client.post("/login", data={"token": READ}, follow_redirects=False)
        assert status() == client.get(f"{LIVE}/confirm", params=DROP).status_code == 403
        client.cookies.clear()
        assert status() == 401
        assert status(authorization=f"Bearer {READ}") == 403
        assert status(authorization=f"Bearer {WRITE}") == 502


def test_a_confirmation_holds_only_for_what_was_shown(database, live, absent_gateway, replayed):
    with client_of(database, gateway=absent_gateway) as client:
        sent = {"confirmation": get(client, f"{LIVE}/confirm", **DROP)["confirmation"]}
        foreign = {"Host": "another.example"}
        assert client.post(f"{LIVE}/apply", json=sent, headers=foreign).status_code == 403
        assert client.post(f"{LIVE}/apply", json=sent).status_code == 502
        raised = regulation("R1", "S1", "10:00", "11:00", 9)
        live.send(ev.RegulationChanged, regulation=raised, version=2)
        refused = client.post(f"{LIVE}/apply", json=sent)
        assert (refused.status_code, "R1 has changed" in refused.text) == (409, True)
    with client_of(replayed.database, gateway=absent_gateway) as client:
        assert client.get("/api/v1/runs/day/confirm", params=DROP).status_code == 409
