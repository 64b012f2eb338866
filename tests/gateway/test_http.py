"""JSON events, streams, clocks and documentation, on the real services."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import httpx
import pytest
from httpx_sse import EventSource, connect_sse
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from slotstream_services.gateway import history
from slotstream_services.gateway.limits import TooLarge
from slotstream_services.store.database import Database
from slotstream_services.testing.sandbox import Refused, Sandbox
from support.messages import fpl, iso, regulated

PLAN = {
    "flight_id": "F/1",
    "adep": "EDDF",
    "ades": "LEMD",
    "eobt": iso("09:00"),
    "eta": iso("11:15"),
}
FILED = {"type": "flight_plan_filed", "plan": PLAN}
DELAYED = {"type": "flight_delayed", "flight_id": "F/1", "delay_min": 10}


def messages(response):
    return [(int(e.id), e.data) for e in EventSource(response).iter_sse() if e.data]


@pytest.mark.parametrize(
    "body",
    [
        json.dumps([FILED, DELAYED], indent=2).encode(),
        f"{json.dumps(FILED)}\r\n{json.dumps(DELAYED)}\r\n".encode("utf-16"),
    ],
    ids=["array", "lines"],
)
def test_a_batch_needs_no_ids_or_times_and_may_be_sent_twice(sandbox, http, body):
    first, second = (http.post("/events", content=body).json()["events"] for _ in range(2))
    assert [event["duplicate"] for event in first + second] == [False, False, True, True]
    assert sandbox.flight("F/1")["eobt"] == iso("09:10")


def test_concurrent_retries_count_once(sandbox, http):
    sandbox.send(FILED)
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda _: http.post("/events", json=DELAYED).json(), range(8)))
    assert sum(not answer["events"][0]["duplicate"] for answer in answers) == 1
    assert sandbox.flight("F/1")["eobt"] == iso("09:10")


def test_event_ids_tell_equal_delays_apart_and_cannot_be_reused(sandbox):
    filed = FILED | {"event_id": "f"}
    sandbox.send(filed, DELAYED | {"event_id": "a"}, DELAYED | {"event_id": "b"})
    assert sandbox.send(filed)[0]["duplicate"]
    with pytest.raises(Refused, match="field event_id: already used"):
        sandbox.send(DELAYED | {"event_id": "a", "delay_min": 11})
    assert sandbox.flight("F/1")["eobt"] == iso("09:20")


def test_a_rate_that_goes_back_and_forth_is_no_retry(sandbox):
    sandbox.send(regulated(), fpl(), fpl("TST2"))
    for rate in (60, 6, 60):
        assert not sandbox.send(regulated(rate=rate, kind="changed"))[0]["duplicate"]


def test_a_refused_batch_names_its_fault_and_leaves_nothing(sandbox, http):
    body = json.dumps(FILED) + "\n" + json.dumps(DELAYED | {"delay_min": "soon"})
    answer = http.post("/events", content=body)
    assert answer.status_code == 422
    assert answer.json().items() >= {"field": "delay_min", "index": 1, "line": 2}.items()
    sandbox.settle()
    assert http.get("/flights/F/1").status_code == 404


def test_a_refusal_by_the_slot_rules_is_reported_and_may_be_asked_again(sandbox):
    ready = "-TITLE REA -ARCID TST1 -ADEP EDDF -ADES LEMD -EOBD 250711 -EOBT 0900"
    sandbox.send(fpl())
    with pytest.raises(Refused, match="cannot report ready before"):
        sandbox.send(ready)
    sandbox.set_clock(iso("08:50"))
    assert not sandbox.send(ready)[0]["duplicate"]


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
)
ODD_EVENTS = st.one_of(
    st.builds(
        lambda name, value: FILED | {name: value},
        st.sampled_from([*FILED, "event_id", "version", "run_id"]),
        JSON_VALUES,
    ),
    st.builds(
        lambda name, value: FILED | {"plan": PLAN | {name: value}},
        st.sampled_from([*PLAN, "entries", "taxi_min", "weight"]),
        JSON_VALUES,
    ),
)


@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    body=ODD_EVENTS.map(json.dumps)
    | st.binary(max_size=8)
    | st.sampled_from(["[", "[]", "[{},]", '{"a":' * 10**5])
)
def test_any_body_is_accepted_or_refused_cleanly(http, body):
    answer = http.post("/events", content=body)
    assert answer.status_code in (202, 409, 422), answer.text


def test_a_stream_resumes_from_the_last_id_in_either_format(sandbox, http):
    # One at a time: a batch is spread over partitions, and may be revised in any order.
    for message in (regulated(), fpl(), fpl("TST2"), fpl("TST3")):
        sandbox.send(message)
    everything = messages(http.get("/updates", params={"follow": False}))
    assert [json.loads(text)["type"] for _, text in everything] == ["SAM"] * 3
    params = {"follow": False, "after": 0, "format": "adexp"}
    rest = messages(http.get("/updates", params=params, headers={"Last-Event-ID": "1"}))
    assert [number for number, _ in rest] == [2, 3]
    assert rest[0][1].startswith("-TITLE SAM -ARCID TST2 ")
    assert (
        messages(http.get("/updates", params={"follow": False, "flight": "TST3"})) == everything[2:]
    )
    assert http.get("/updates", params={"after": 4}).status_code == 410


def test_an_open_stream_gets_what_is_issued_later(sandbox, http):
    with connect_sse(http, "GET", "/updates") as source:
        sandbox.send(regulated(), fpl())
        sandbox.send("(CNL-TST1-EDDF0900-LEMD-0)")
        events = islice((event for event in source.iter_sse() if event.data), 2)
        assert [event.json()["type"] for event in events] == ["SAM", "SLC"]


def test_reroute_proposals_have_a_stream_of_their_own(sandbox, http):
    around = {"route_id": "WEST", "ades": "LEMD", "eta": iso("11:20"), "extra_cost_min": 5}
    plan = PLAN | {"entries": [{"traffic_volume": "S1", "eto": iso("10:00")}], "routes": [around]}
    sandbox.send(regulated("S1", "10:00", "11:00", rate=0), FILED | {"plan": plan})
    ((_, text),) = messages(http.get("/proposals", params={"follow": False}))
    assert (json.loads(text)["route_id"], json.loads(text)["saving_min"]) == ("WEST", 55)
    assert [update["type"] for update in sandbox.updates()] == ["SAM"]


def test_a_clock_moves_only_forward_and_only_in_a_run_that_has_its_own(http):
    for time in (iso("07:59"), "2026-07-11T08:00:00Z"):
        answer = http.put("/clock", json={"time": time})
        assert (answer.status_code, answer.json()["field"]) == (409, "time")
    assert (
        http.put("/clock", params={"run": "live"}, json={"time": iso("09:00")}).status_code == 409
    )
    assert http.delete("/run", params={"run": "live"}).status_code == 409


def test_a_sandbox_has_its_own_settings_and_leaves_nothing_behind(stack, http):
    with Sandbox(stack, iso("08:00"), {"slot_issue_min": 30}) as sandbox:
        sandbox.send(regulated(), fpl())
        with pytest.raises(AssertionError, match="its CTOT is provisional"):
            sandbox.wait_for_ctot("TST1", timeout_s=0)
        sandbox.advance(minutes=30)
        assert sandbox.wait_for_ctot("TST1")["issued_at"] == iso("08:30")
    assert http.get("/run", params={"run": sandbox.run_id}).status_code == 404


def test_the_openapi_document_is_complete(stack):
    document = httpx.get(f"{stack.gateway_url}/openapi.json", trust_env=False)
    schemas = document.json()["components"]["schemas"]
    named = {part.partition('"')[0] for part in document.text.split("#/components/schemas/")[1:]}
    assert {"Event", "FlightPlan", "Problem", "NewRun"} <= named <= schemas.keys()


def test_the_documentation_page_needs_no_internet(stack):
    with httpx.Client(base_url=stack.gateway_url, trust_env=False, follow_redirects=True) as client:
        parts = re.findall(r'(?:src|href)="([^"]*)"', client.get("/").text)
        assert len(parts) >= 2 and all(re.match("/[^/]", part) for part in parts)
        assert all(client.get(part).status_code == 200 for part in parts)


def test_a_request_may_refer_to_only_so_much_history(sandbox, live_config, monkeypatch):
    sandbox.send(fpl(), fpl("TST2"))
    monkeypatch.setattr(history, "MAX_BYTES", 800)
    with Database(live_config.database_url) as database, database.read() as connection:

        def load(*callsigns):
            named = {"event_ids": (), "keys": (), "callsigns": callsigns}
            return history.History(connection, sandbox.run_id, **named)

        assert len(load("TST1").flights("TST1", 0)) == 1
        with pytest.raises(TooLarge):
            load("TST1", "TST2")


def test_a_daily_flight_may_be_sent_in_the_same_words_each_day(stack):
    with Sandbox(stack, iso("08:00"), {"tick_min": 60}) as sandbox:
        for day in range(2):
            clock = {hour: f"{24 * day + hour}:00" for hour in (8, 9, 11, 13)}
            plan = PLAN | {"callsign": "TST1", "eobt": iso(clock[9]), "eta": iso(clock[11])}
            sandbox.set_clock(iso(clock[8]))
            sandbox.send(regulated(start=clock[11], end=clock[13]), FILED | {"plan": plan})
            assert sandbox.wait_for_ctot("F/1", "SAM")["eobt"] == iso(clock[9])
            sandbox.send(DELAYED)
            assert sandbox.flight("F/1")["eobt"] == iso(f"{24 * day + 9}:10")
            sandbox.send(f"(DEP-TST1-EDDF0925-LEMD-DOF/2507{11 + day})")
