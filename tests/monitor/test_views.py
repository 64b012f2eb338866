"""The JSON API and the pages behind it, against a real replay and a small live run."""

import csv
import io
import re
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from slotstream.analysis.indicators import by_regulation, indicators
from slotstream.network import events as ev
from slotstream.network.times import HOUR, format_utc
from slotstream_services.monitor.app import create_app
from slotstream_services.runtime.config import Config
from support.builders import regulation

DAY, LIVE = "/api/v1/runs/day", "/api/v1/runs/live"


def get(client, path, **params):
    response = client.get(path, params=params)
    assert response.status_code == 200, response.text
    return response.json()


def test_the_network_agrees_with_the_indicators(replayed):
    view = get(replayed.client, f"{DAY}/network")
    expected = asdict(indicators(replayed.outcome))
    assert view["totals"] == {name: expected[name] for name in view["totals"]}
    assert expected["primary_delay_min"] > 0
    for kind in ("primary_delay_min", "reactionary_delay_min", "non_atm_delay_min"):
        assert sum(hour[kind] for hour in view["hours"]) == pytest.approx(expected[kind])
    assert sum(cause["delay_min"] for cause in view["causes"]) == expected["primary_delay_min"]
    ranked = [(r["regulation"]["regulation_id"], r["delay_min"]) for r in view["regulations"]]
    assert ranked == [(r.regulation_id, r.delay_min) for r in by_regulation(replayed.outcome)]


def test_every_regulation_agrees_with_the_indicators_and_the_slots(paper_replayed):
    for row in by_regulation(paper_replayed.outcome):
        view = get(paper_replayed.client, f"{DAY}/regulation", id=row.regulation_id)
        for name in ("demand", "entries", "delayed", "delay_min", "max_delay_min", "bunched"):
            assert view[name] == getattr(row, name), name
        assert len(view["slots"]) == view["capacity"] == row.slots
        assert {(s["flight_id"], s["slot_time"]) for s in view["slots"] if s["flight_id"]} == {
            (flight.flight_id, format_utc(slot.slot_time))
            for flight in paper_replayed.outcome.allocations
            for slot in flight.slots
            if slot.regulation_id == row.regulation_id
        }
        assert view["windows"][-1]["end"] == format_utc(row.end + HOUR)


def test_windows_slide_by_ten_minutes_or_are_hourly(client, paper_live):
    for name in "ABC":
        paper_live.file(name)  # all planned for 10:05; they enter at 10:05, 10:10 and 10:20

    def counts(window_min):
        windows = get(client, f"{LIVE}/regulation", id="R1", window_min=window_min)["windows"]
        return {w["start"][11:16]: (w["before"], w["after"], w["slots"]) for w in windows}

    sliding = counts(20)
    assert [sliding[start] for start in ("09:50", "10:00", "10:10", "10:20", "10:50")] == [
        (3, 1, None),
        (3, 2, 2),
        (0, 2, 2),
        (0, 1, 2),
        (0, 0, None),
    ]
    assert counts(60) == {"09:00": (0, 0, None), "10:00": (3, 3, 6), "11:00": (0, 0, None)}


def test_a_run_can_be_stepped_back(client, live):
    live.file("A")
    live.move_clock("08:30")
    live.file("B")
    live.send(ev.RegulationCancelled, regulation_id="R1")
    then, now = get(client, f"{LIVE}/network", at="08:10"), get(client, f"{LIVE}/network")
    assert (then["totals"]["flights"], len(then["regulations"])) == (1, 1)
    assert (now["totals"]["flights"], len(now["regulations"])) == (2, 0)
    for spelling in ("2025-07-11 08:10", "2025-07-11T10:10+02:00", "8:10"):
        assert get(client, f"{LIVE}/network", at=spelling) == then
    assert [m["type"] for m in get(client, f"{LIVE}/flight", id="A")["messages"]] == ["SAM", "SLC"]
    assert len(get(client, f"{LIVE}/flight", id="A", at="08:10")["messages"]) == 1
    assert client.get(f"{LIVE}/flight", params={"id": "B", "at": "08:10"}).status_code == 404


def test_a_flight_has_its_rotation_slots_and_every_message(replayed):
    outcome = replayed.outcome
    flight_id = Counter(update.flight_id for update in outcome.updates).most_common(1)[0][0]
    plan = next(plan for plan in outcome.scenario.flights if plan.flight_id == flight_id)
    view = get(replayed.client, f"{DAY}/flight", id=flight_id)
    sent = [update.event_id for update in outcome.updates if update.flight_id == flight_id]
    assert len(sent) > 1
    assert [message["event_id"] for message in view["messages"]] == sent
    legs = [p for p in outcome.scenario.flights if p.registration == plan.registration]
    assert [leg["flight"]["flight_id"] for leg in view["rotation"]] == [
        leg.flight_id for leg in sorted(legs, key=lambda leg: leg.eobt)
    ]
    assert {entry["traffic_volume"] for entry in view["entries"]} == set(plan.first_entries())
    assert view["events"][0]["type"] == "flight_plan_filed"


def test_flights_are_searched_filtered_sorted_and_paged(client, paper_live):
    paper_live.file("1", callsign="KLM1", adep="EHAM", operator="KLM")
    paper_live.file("2", callsign="KLM2", adep="EDDF")
    paper_live.file("3", callsign="50%_", adep="EHRD")
    paper_live.file("4", "12:00", callsign="AFR4", adep="LFPG")

    def ids(**params):
        return "".join(f["flight_id"] for f in get(client, f"{LIVE}/flights", **params)["flights"])

    assert ids() == "3214"  # delays of 15, 5, 0 and 0 minutes
    assert ids(q="klm") == "21"
    assert ids(q="klm eddf") == "2"
    assert ids(q="%") == ids(q="_") == "3"
    assert ids(q="' OR 1=1 --") == ""
    assert ids(adep="eh", sort="flight_id", order="asc") == "13"
    assert ids(status="unregulated") == "4"
    assert ids(regulation="R1", min_delay_min=5, status="") == "32"
    assert ids(operator="klm") == "1"
    assert ids(operator="kl") == ids(operator="kl_") == ids(mpr="%") == ids(regulation="r/") == ""
    assert ids(regulation="r1") == ids(mpr="r1") == "321"
    assert ids(sort="ctot") == "3214"  # no CTOT comes last either way
    assert ids(per_page=3, page=2) == "4"
    assert get(client, f"{LIVE}/flights", page=9)["matching"] == 4


def test_a_regulations_link_opens_the_flights_that_it_lists(replayed):
    client, day = replayed.client, "/api/v1/runs/day"
    for each in replayed.outcome.scenario.regulations:
        listed = get(client, f"{day}/regulation", id=each.regulation_id)["flights"]
        opened = get(client, f"{day}/flights", listed_by=each.regulation_id, per_page=1000)
        assert {f["flight_id"] for f in opened["flights"]} == {
            row["flight"]["flight_id"] for row in listed
        }
    page = client.get("/runs/day/regulation", params={"id": replayed.worst.mpr})
    assert f"flights?listed_by={replayed.worst.mpr}" in page.text


def test_volumes_come_in_the_order_of_their_flights(replayed):
    volumes = get(replayed.client, "/api/v1/runs/day/volumes", per_page=500)["volumes"]
    flights = [each["flights"] for each in volumes]
    assert flights == sorted(flights, reverse=True)


def test_a_closure_counts_the_flights_that_it_suspends(client, live):
    shut = regulation("SHUT", "EHAM/DEP", "09:00", "25:00", 0)
    shut = replace(shut, periods=(replace(shut.periods[0], suspend=True),))
    live.send(ev.RegulationCreated, regulation=shut)
    live.file("A", "13:00")
    assert get(client, f"{LIVE}/regulation", id="SHUT")["suspended"] == 1
    assert get(client, f"{LIVE}/volumes", q="EHAM/DEP")["volumes"][0]["flights"] == 1
    assert "1 suspended" in client.get("/runs/live/regulations").text
    page = client.get("/runs/live/regulation?id=SHUT").text
    assert "0 flights" not in page
    assert "01:00\N{NO-BREAK SPACE}(+1) <" in page.partition("Period")[2][:200]


def test_the_export_has_every_match_and_no_formula(client, paper_live):
    paper_live.file("A", callsign="=1+1")
    paper_live.file("B", callsign='B,"2"')
    response = client.get(f"{LIVE}/flights.csv", params={"per_page": 1})
    second, first = csv.DictReader(io.StringIO(response.text))
    assert first["callsign"] == "'=1+1"
    assert (second["callsign"], second["ctot"], second["delay_min"]) == (
        'B,"2"',
        "2025-07-11T09:45:00Z",
        "5",
    )


def test_two_runs_side_by_side(replayed):
    view = get(replayed.client, "/api/v1/compare", a="casa", b="day")
    assert view["settings"] == [{"name": "method", "a": "casa", "b": "cg"}]
    assert view["b"]["messages"] == len(replayed.outcome.updates)
    assert view["a"]["totals"] == get(replayed.client, "/api/v1/runs/casa/network")["totals"]
    assert view["a"]["totals"] != view["b"]["totals"]


def test_what_if_changes_nothing_in_the_run(client, paper_live):
    for name in "ABC":
        paper_live.file(name)
    before = [get(client, f"{LIVE}/flights"), get(client, f"{LIVE}/flight", id="C")]

    def delay_after(**question):
        effect = get(client, f"{LIVE}/what-if", **question)["answer"]["effect"]
        assert effect["before"]["delay_min"] == 0 + 5 + 15
        return effect["after"]["delay_min"]

    dropping = {"action": "drop", "regulation": "R1"}
    assert not get(client, f"{LIVE}/what-if", **dropping, wait_for_savings=False)["has_savings"]
    assert get(client, f"{LIVE}/what-if", **dropping)["savings"][0]["source"] == "R1"
    assert delay_after(action="change", regulation="R1", rate=12) == 5
    assert delay_after(action="change", regulation="R1", rate_change=6) == 5
    assert delay_after(action="change", regulation="R1", end="10:10") == 5 + 5
    assert delay_after(action="change", regulation="R1", start="10:10") == 0
    assert delay_after(action="drop", regulation="R1") == 0
    # Held until 10:00, they reach S1 from 10:25, and then take an interval each.
    closed = {"traffic_volume": "eham/dep", "start": "09:00", "end": "10:00", "rate": 0}
    assert delay_after(action="add", **closed) == 20 + 25 + 35
    assert get(client, f"{LIVE}/what-if")["savings"][0]["source"] == "R1"
    assert before == [get(client, f"{LIVE}/flights"), get(client, f"{LIVE}/flight", id="C")]


@pytest.mark.parametrize(
    ("address", "status", "says"),
    [
        ("/runs/none/network", 404, "no run"),
        ("/runs/a%00b/network", 404, "no run"),
        ("/runs/day/regulation?id=none", 404, "no regulation"),
        ("/runs/day/why?id=none", 404, "no flight"),
        ("/runs/day/flight", 400, "field id"),
        ("/runs/day/flight?id=a%00", 400, "field id"),
        ("/runs/day/network?at=25:61", 400, "such as 09:30"),
        ("/runs/day/network?at=0001-01-01 00:00", 400, "such as 09:30"),
        ("/runs/day/flights?sort=plan", 400, "field sort"),
        ("/runs/day/flights?page=0", 400, "field page"),
        ("/runs/day/flights?stauts=exempt", 400, "unknown parameter"),
        ("/runs/day/regulation?id=R&window_min=7", 400, "field window_min"),
        ("/runs/day/what-if?action=add&rate=5", 400, "needs a traffic volume"),
        ("/runs/day/what-if?action=add&traffic_volume=X&rate=5&start=9:00&end=9:30", 400, "enters"),
        ("/runs/day/what-if?action=add&traffic_volume=X&rate=5&start=9:00&end=8:00", 400, "after"),
        (
            "/runs/day/what-if?action=add&traffic_volume=X&rate=5&start=9:00&end=9:30&later_rates=9",
            400,
            "such as 11:00=24",
        ),
        (
            "/runs/day/what-if?action=add&traffic_volume=X&rate=5&start=9:00&end=9:30&later_rates=9:30=1",
            400,
            "in order",
        ),
        ("/runs/day/volume?id=nowhere", 404, "no traffic volume"),
        ("/runs/day/volume?id=EHAM&bar=noon", 400, "field bar"),
        ("/runs/day/hotspots?share=nan", 400, "field share"),
        ("/runs/day/proposal?traffic_volume=nowhere", 404, "no hotspot"),
        ("/runs/day/applied?id=plan-0000000", 404, "no regulation event"),
        ("/compare?a=day", 400, "field b"),
        ("/nowhere", 404, "nothing at this address"),
    ],
)
def test_a_bad_request_is_told_why(replayed, address, status, says):
    for prefix in ("/api/v1", ""):
        response = replayed.client.get(prefix + address)
        assert response.status_code == status
        assert says in response.text.lower()


def test_every_page_copes_with_a_run_that_has_nothing_in_it(client, live):
    live.send(ev.RegulationChanged, regulation=regulation("R1", "S1", "10:00", "10:05", 0))
    for at in ("", "01:00"):
        get(client, f"{LIVE}/what-if", at=at)
        for view in (
            "network",
            "regulations",
            "flights",
            "impact",
            "what-if",
            "hotspots",
            "volumes",
        ):
            assert client.get(f"/runs/live/{view}", params={"at": at}).status_code == 200
    for address in (
        "/runs/live/regulation?id=R1",
        "/runs/live/volume?id=S1&bar=10:00",
        "/pipeline",
        "/compare?a=live&b=live",
    ):
        assert client.get(address).status_code == 200


def test_an_unchanged_page_is_not_built_again(client, live):
    known = {"If-None-Match": client.get("/runs/live/network").headers["ETag"]}
    assert client.get("/runs/live/network", headers=known).status_code == 304
    live.file("A")
    assert client.get("/runs/live/network", headers=known).status_code == 200


def test_a_token_guards_pages_and_data_alike(replayed):
    token = "a-token-long-enough-for-the-rule"
    app = create_app(replayed.database, Config(read_token=token))
    with TestClient(app, base_url="http://localhost") as client:
        for address in ("/runs/day/network", f"{DAY}/network", f"{DAY}/flights.csv", "/metrics"):
            assert client.get(address).status_code == 401
            allowed = client.get(address, headers={"Authorization": f"Bearer {token}"})
            assert allowed.status_code == 200
        assert client.get("/readyz").json()["checks"] == {"database": True}


def test_the_reference_names_every_route_and_parameter(replayed):
    reference = (Path(__file__).parents[2] / "docs/reference/monitor-api.md").read_text()
    paths = get(replayed.client, "/api/v1/openapi.json")["paths"]
    assert len(paths) > 10
    quoted = set(re.findall(r"`([^`\n]+)`", reference))
    for path, methods in paths.items():
        (operation,) = methods.values()
        assert path.removeprefix("/api/v1") in quoted
        names = {parameter["name"] for parameter in operation.get("parameters", ())}
        assert names <= quoted


def test_load_and_cost_agree_with_the_indicators(replayed):
    seen = replayed.client.get("/api/v1/runs/day/impact").json()["impact"]
    counted = indicators(replayed.outcome)
    assert round(seen["delay_cost_eur"]) == counted.delay_cost_eur > 0
    assert (
        seen["unregulated_reactionary_delay_min"] == counted.unregulated_reactionary_delay_min > 0
    )
    assert seen["peaks"][1] == {
        "window_min": 20,
        "during": counted.peak_20_min_during,
        "after": counted.peak_20_min_after,
    }
    assert f"{counted.delay_cost_eur:,}" in replayed.client.get("/runs/day/impact").text


def test_a_cancelled_regulation_keeps_the_delay_that_it_caused(client, live):
    live.send(ev.RegulationCreated, regulation=regulation("SHUT", "EHAM/DEP", "09:00", "12:00", 0))
    live.file("A", "13:00")
    live.move_clock("11:00")
    live.send(ev.RegulationCancelled, regulation_id="SHUT")
    worst = client.get(f"{LIVE}/network").json()["regulations"][0]
    assert (worst["regulation"]["regulation_id"], worst["delay_min"]) == ("SHUT", 90)
    assert worst["regulation"]["periods"][-1]["end"] == format_utc(live.now)
    in_force = client.get(f"{LIVE}/regulations").json()["regulations"]
    assert [row["regulation"]["regulation_id"] for row in in_force] == ["R1"]
    assert "SHUT" in client.get("/runs/live").text
    page = client.get("/runs/live/regulation?id=SHUT").text
    assert "was cancelled" in page
    assert "What if…" not in page
    assert "held for 90 min by SHUT" in client.get("/runs/live/why?id=A").text
