"""A change to a live run is applied once, as it was tried, or its sender is told otherwise."""

import json
from types import SimpleNamespace

import httpx
import pytest

from slotstream.network import events as ev
from slotstream.network.times import format_utc
from slotstream_services.bus.messages import event_message
from slotstream_services.monitor import changing
from slotstream_services.store.database import Database
from slotstream_services.store.revisions import REGULATION_JSON
from slotstream_services.testing.sandbox import Sandbox
from slotstream_services.testing.services import services
from support.builders import regulation
from support.watching import client_of

LIVE = "/api/v1/runs/live"
DROP = {"action": "drop", "regulation": "R1"}
LOWER = {"action": "change", "regulation": "R1", "rate_change": -2}
ADD = {"action": "add", "traffic_volume": "S1", "start": "10:30", "end": "12:00", "rate": 4}


@pytest.fixture
def desk(database, live, monkeypatch):
    """Its gateway puts an event in the log, where it waits until the clock is moved."""

    def log(fields):
        filled = {"run_id": "live", "occurred_at": format_utc(live.now + 1), **fields}
        live.embedded.deliver([event_message(ev.decode_event(json.dumps(filled)))])

    def post(url, json, **_):
        desk.posted.append(json)
        if isinstance(desk.fault, Exception):
            raise desk.fault
        if desk.fault:
            return httpx.Response(desk.fault, json={"detail": "no"})
        log(json)
        return httpx.Response(202)

    monkeypatch.setattr(changing.httpx, "post", post)
    live.file("A")
    with client_of(database, gateway="127.0.0.1:1") as client:
        desk = SimpleNamespace(client=client, log=log, posted=[], fault=None)
        yield desk


def confirm(client, query, run=LIVE):
    return client.get(f"{run}/confirm", params=query)


def apply(client, confirmed, run=LIVE):
    return client.post(f"{run}/apply", json={"confirmation": confirmed.json()["confirmation"]})


def refusal(response):
    assert response.status_code in (400, 409), response.text
    return response.json()["detail"]


@pytest.mark.parametrize("query", [LOWER, DROP, ADD, ADD | {"regulation": "NEW"}])
def test_going_back_to_a_confirmation_applies_nothing_twice(desk, live, query):
    address = desk.client.get("/runs/live/confirm", params=query).url
    confirmed = confirm(desk.client, address.params)
    assert apply(desk.client, confirmed).json()["again"] is False
    assert "has been sent already" in desk.client.get(address).text
    live.move_clock("08:05")
    assert "applied already" in desk.client.get(address).text
    assert "Applied already" in desk.client.post("/runs/live/apply", data=confirmed.json()).text
    assert len(desk.posted) == 1


def test_a_relative_change_holds_only_for_the_rate_that_it_was_tried_on(desk, live):
    answer = desk.client.get(f"{LIVE}/what-if", params=LOWER).json()["answer"]
    tried = LOWER | {"tried": answer["tried"]}
    assert confirm(desk.client, tried).json()["changed"] == answer["changed"]
    assert "no longer the change" in refusal(confirm(desk.client, tried | {"rate_change": -3}))
    live.send(ev.RegulationChanged, regulation=regulation("R1", "S1", "10:00", "11:00", 9))
    assert "R1 has changed since" in refusal(confirm(desk.client, tried))


def test_a_confirmation_names_the_regulations_on_its_volume(desk, live):
    assert "S1 already has regulation" in desk.client.get("/runs/live/confirm", params=ADD).text
    confirmed = confirm(desk.client, ADD)
    assert [each["regulation_id"] for each in confirmed.json()["others"]] == ["R1"]
    live.send(ev.RegulationCreated, regulation=regulation("R2", "S1", "11:00", "12:00", 9))
    assert "R2 has since been put on S1" in refusal(apply(desk.client, confirmed))


@pytest.mark.parametrize(("first", "second"), [(DROP, LOWER), (LOWER, DROP)])
def test_the_second_of_two_changes_is_refused(desk, first, second):
    one, other = confirm(desk.client, first), confirm(desk.client, second)
    assert apply(desk.client, one).status_code == 202
    assert "came first" in refusal(apply(desk.client, other))
    assert "another change to R1 has been sent" in refusal(confirm(desk.client, second))
    assert len(desk.posted) == 1


def test_a_change_does_not_undo_another_producers_that_waits(desk):
    confirmed = confirm(desk.client, LOWER)
    desk.log({"event_id": "theirs", "type": "regulation_cancelled", "regulation_id": "R1"})
    assert "R1 has changed" in refusal(apply(desk.client, confirmed))


@pytest.mark.parametrize("fault", [httpx.ReadTimeout("timed out"), 503])
def test_a_change_without_an_answer_is_followed(desk, live, fault):
    desk.fault = fault
    confirmed, rival = confirm(desk.client, LOWER), confirm(desk.client, DROP)
    sent, lost = apply(desk.client, confirmed), apply(desk.client, rival)
    assert (sent.status_code, "outcome is unknown" in sent.text) == (502, True)
    page = desk.client.post("/runs/live/apply", data=confirmed.json())
    assert "The outcome is unknown" in page.text

    desk.log(desk.posted[0])
    live.move_clock("08:05")
    assert "Applied." in desk.client.get(page.url).text
    assert desk.client.get(lost.json()["applied"]).json()["status"] == "refused"


@pytest.mark.parametrize("fault", [httpx.ConnectError("refused"), 422])
def test_a_change_that_certainly_failed_says_so(desk, fault):
    desk.fault = fault
    page = desk.client.post("/runs/live/apply", data=confirm(desk.client, DROP).json())
    assert (page.status_code, "did not take the change" in page.text) == (502, True)


def test_no_change_moves_a_regulation_into_the_past(desk, live):
    change = {"action": "change", "regulation": "R1"}
    assert "into the past" in refusal(confirm(desk.client, change | {"start": "07:55"}))
    assert "is over" in refusal(confirm(desk.client, change | {"start": "06:00", "end": "07:00"}))
    shortened = confirm(desk.client, change | {"end": "10:20"})
    live.move_clock("10:30")
    assert "is over" in refusal(apply(desk.client, shortened))
    assert confirm(desk.client, LOWER).status_code == 200


def test_an_old_change_says_what_has_become_of_its_regulation(desk, live):
    address = apply(desk.client, confirm(desk.client, ADD)).json()["applied"]
    live.move_clock("08:05")
    assert desk.client.get(address).json()["since"] is None
    for clock, query, since in (("08:10", LOWER, "changed"), ("08:15", DROP, "cancelled")):
        apply(desk.client, confirm(desk.client, query | {"regulation": "S111"}))
        live.move_clock(clock)
        assert f"has since been {since}" in desk.client.get(address.removeprefix("/api/v1")).text
    address = apply(desk.client, confirm(desk.client, LOWER)).json()["applied"]
    live.move_clock("11:00")
    assert desk.client.get(address).json()["since"] == "ended"


def test_the_gateway_refuses_a_change_that_was_overtaken(stack_config, tmp_path, monkeypatch):
    """The rival passes while the first change, which has passed every check, is under way."""
    with (
        services(stack_config, tmp_path) as stack,
        Sandbox(stack, "2025-07-11T08:00:00Z") as sandbox,
        Database.open(stack_config.database_url) as database,
        client_of(database, stack_config, stack.gateway_url) as client,
        client_of(database, stack_config, stack.gateway_url) as rival,
    ):
        stated = REGULATION_JSON.dump_json(regulation("R1", "S1", "10:00", "11:00", 6))
        sandbox.send({"type": "regulation_created", "regulation": json.loads(stated)})
        sandbox.advance(minutes=1)
        run, send = f"/api/v1/runs/{sandbox.run_id}", changing.Changes.send

        def overtaken(*arguments):
            monkeypatch.setattr(changing.Changes, "send", send)
            assert apply(rival, confirm(rival, DROP, run), run).status_code == 202
            send(*arguments)

        monkeypatch.setattr(changing.Changes, "send", overtaken)
        assert "came first" in refusal(apply(client, confirm(client, LOWER, run), run))
        sandbox.advance(minutes=1)
        assert client.get(f"{run}/regulations").json()["regulations"] == []
