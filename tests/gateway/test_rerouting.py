"""Routes and reroute proposals, on the real services."""

import json

import pytest

from slotstream.formats.messages.adexp import read_fields
from support.messages import fpl, iso, regulated
from support.routes import airspaces_geojson


@pytest.fixture
def closed(sandbox, http):
    """MID is closed, so that a flight straight from Frankfurt to Madrid waits until noon."""
    http.put("/airspaces", content=airspaces_geojson()).raise_for_status()
    sandbox.send(regulated("MID", "09:00", "12:00", 0))
    return sandbox


def test_a_route_around_a_regulation_frees_the_flight(closed):
    (receipt,) = closed.send(fpl().replace("F350 DCT", "F100 DCT ABCDE/N0440F350 DCT"))
    assert "could not place ABCDE" in receipt["note"]
    closed.send("(CHG-TST1-EDDF0900-LEMD-0-15/N0440F350 47N008E 43N008E 41N003E-16/LEMD0240)")
    assert [update["type"] for update in closed.updates("TST1")] == ["SAM", "SLC"]


def test_a_json_plan_follows_its_routes_and_may_be_sent_again(closed):
    route = {"ades": "LEMD", "eta": iso("11:50"), "icao_route": "N0440F350 43N008E"}
    plan = {"flight_id": "J", "adep": "EDDF", "eobt": iso("09:00"), **route}
    plan["routes"] = [{**route, "route_id": "OWN", "extra_cost_min": 1}]
    event = {"type": "flight_plan_filed", "event_id": "j", "plan": plan}
    assert [closed.send(event)[0]["duplicate"] for _ in range(2)] == [False, True]
    stored = closed.flight("J")["plan"]
    assert [entry["traffic_volume"] for entry in stored["entries"]] == ["EAST"]
    assert stored["routes"][0]["entries"] == stored["entries"]


@pytest.mark.parametrize("with_eet", [True, False])
def test_filing_a_proposed_route_gives_the_promised_ctot(closed, http, with_eet):
    """Every detour still has to wait for the airport, which opens at 11:40."""
    closed.send(regulated("LEMD/ARR", "10:00", "11:40", 0, "R2"), fpl())
    assert closed.wait_for_ctot("TST1")["delay_min"] > 100
    lines = http.get("/proposals", params={"run": closed.run_id, "follow": False}).text.splitlines()
    *_, proposal = (json.loads(line[5:]) for line in lines if line.startswith("data:"))
    assert iso("09:30") < proposal["take_off"] < iso("09:45")

    eet = "-16/LEMD{:02}{:02}".format(*divmod(proposal["eet_min"], 60)) if with_eet else ""
    closed.send(f"(CHG-TST1-EDDF0900-LEMD-0-15/{proposal['icao_route']}{eet})")
    last = closed.updates("TST1")[-1]
    assert (last["type"], last["ctot"], last["mpr"]) == ("SRM", proposal["take_off"], "R2")


@pytest.mark.parametrize("waits", [True, False])
def test_a_plan_that_was_filed_before_the_regulation_gets_a_proposal(sandbox, http, waits):
    http.put("/airspaces", content=airspaces_geojson()).raise_for_status()
    for message in (fpl(), "(DLA-TST1-EDDF0910-LEMD-0)"):
        http.post("/events", content=message).raise_for_status()
    if waits:
        sandbox.settle()
    assert len(sandbox.send(regulated("MID", "09:00", "12:00", 0))) == 1
    (sam,), (proposal,) = sandbox.updates(), sandbox.proposals("TST1")
    assert (sam["eobt"], proposal["take_off"]) == (iso("09:10"), iso("09:25"))

    (text,) = sandbox.proposals(format="adexp")
    rrp = {keyword: values[0] for keyword, values in read_fields(text).items()}
    assert (rrp["TITLE"], rrp["ARCID"], rrp["EOBT"], rrp["PTOT"]) == ("RRP", "TST1", "0910", "0925")
    assert (rrp["ORGRTE"], rrp["CTOT"]) == ("N0440F350 DCT", sam["ctot"][11:16].replace(":", ""))
    sandbox.send(f"(CHG-TST1-EDDF0910-LEMD-0-15/{rrp['NEWRTE']}-16/LEMD{rrp['TTLEET']})")
    assert sandbox.updates()[-1]["type"] == "SLC"
    assert sandbox.proposals(format="adexp") == [text]
