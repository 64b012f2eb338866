from datetime import timedelta

import pytest
from sqlalchemy import func, update

from slotstream.allocation.baselines.greedy import GreedyFallback
from slotstream.network.events import FLIGHT_PLANS
from slotstream_services.bus.messages import Message, event_message
from slotstream_services.runtime import health
from slotstream_services.store import tables
from slotstream_services.store.heartbeats import beat
from slotstream_services.store.runs import create_run
from support.builders import at
from support.live import filed
from support.watching import LiveRun

LONG_AGO = func.clock_timestamp() - timedelta(seconds=90)


def alerts(client):
    return {a["kind"]: a["message"] for a in client.get("/api/v1/alerts").json()["alerts"]}


def change(database, table, *where, **values):
    with database.write() as connection:
        connection.execute(update(table).where(*where).values(values))


def beats(database, service, instance, lag=0, idle_s=0.0):
    """The beat is dated ahead, so that it stays fresh however slowly the test runs."""
    with database.write() as connection:
        beat(connection, service, instance, (lag, idle_s))
    ahead = func.clock_timestamp() + timedelta(hours=1)
    mine = tables.heartbeats.c.instance == instance
    change(database, tables.heartbeats, mine, seen_at=ahead)


@pytest.fixture
def kafka_run(database):
    with database.write() as connection:
        create_run(connection, "live", lanes=1, clock_source="marks")
    change(database, tables.runs, created_at=LONG_AGO)


def test_services_that_a_run_needs_are_missed(client, database, kafka_run):
    assert alerts(client).keys() == {"stalled_consumer", "silent_worker"}
    beats(database, "state", "state-1")
    beats(database, "worker", "worker-1")
    assert alerts(client) == {}

    worker = tables.heartbeats.c.service == "worker"
    change(database, tables.heartbeats, worker, seen_at=LONG_AGO)
    assert "has not been heard from" in alerts(client)["silent_worker"]
    assert "slots are not being revised" in client.get("/runs/live/flights").text
    beats(database, "worker", "worker-2")
    assert alerts(client) == {}


def test_a_run_left_on_kafka_does_not_trouble_an_embedded_one(client, database, kafka_run):
    LiveRun(database, "embedded")
    page = client.get("/")
    assert page.url.path == "/runs/embedded/network"
    assert "No alerts" in page.text
    assert "Silent worker" in client.get("/pipeline").text


def test_a_consumer_that_beats_but_does_not_consume_is_stalled(client, database, kafka_run):
    beats(database, "worker", "worker-1")
    beats(database, "state", "state-1")
    beats(database, "state", "state-2", lag=1200, idle_s=90)
    assert "1,200 messages waiting" in alerts(client)["stalled_consumer"]
    view = client.get("/api/v1/pipeline").json()
    assert view["consumer_lag"] == 1200
    assert [each["health"] for each in view["services"]] == ["healthy", "stalled", "healthy"]


def test_an_embedded_run_needs_no_service_until_it_is_left_behind(client, live, monkeypatch):
    monkeypatch.setattr(health, "STALLED_S", 0)
    assert alerts(client) == {}
    live.embedded.deliver([event_message(filed("A", "10:00"))])
    assert "for its next revision" in alerts(client)["silent_worker"]


def test_an_overload_is_open_until_it_has_passed(client, paper_live):
    paper_live.file("A", exempt=True)
    assert alerts(client) == {}
    paper_live.file("B", exempt=True)
    assert alerts(client) == {"overload": "R1 has 2 entries for 1 place from 10:00 to 10:10 UTC."}
    paper_live.move_clock("10:10")
    assert alerts(client) == {}


def test_a_solver_that_fails_raises_an_alert(client, database, monkeypatch):
    class Failing(GreedyFallback):
        def revise(self, problem, changes, deadline_s=None):
            if "B" in problem.demands:
                raise RuntimeError("the solver broke")
            return super().revise(problem, changes)

    monkeypatch.setattr("slotstream.revision.engine.create_allocator", lambda method: Failing())
    live = LiveRun(database)
    live.file("A")
    assert alerts(client) == {}
    live.file("B")
    assert "the solver broke" in alerts(client)["solver_fallback"]


def test_a_gap_above_the_target_is_open_until_a_revision_meets_it(client, database, live):
    change(database, tables.revisions, cost_min=100, lower_bound_min=99)
    assert alerts(client) == {}
    change(database, tables.revisions, cost_min=100, lower_bound_min=97)
    assert "3.00%" in alerts(client)["gap_above_target"]
    live.file("A")
    assert alerts(client) == {}


def test_a_gap_raises_an_alert_only_if_more_time_could_close_it(client, database, live):
    change(database, tables.revisions, cost_min=100, lower_bound_min=94, stopped_by="effort")
    assert alerts(client) == {}
    change(database, tables.revisions, stopped_by="deadline")
    assert "ran out of time" in alerts(client)["gap_above_target"]


def test_a_wide_gap_that_lasts_raises_an_alert_whatever_ended_the_search(client, database, live):
    wide = {"cost_min": 100, "lower_bound_min": 72, "stopped_by": "effort"}
    for clock, is_open in (("08:05", False), ("08:10", True)):
        live.move_clock(clock)
        change(database, tables.revisions, **wide)
        assert bool(alerts(client)) == is_open
    assert "28.00%, and has been above 10% since 08:00" in alerts(client)["gap_above_target"]
    change(database, tables.revisions, tables.revisions.c.time == at("08:05"), lower_bound_min=94)
    assert alerts(client) == {}


def test_a_gateway_that_falls_silent_is_missed(client, database, kafka_run):
    for service in ("state", "worker", "gateway"):
        beats(database, service, f"{service}-1")
    assert alerts(client) == {}
    change(database, tables.heartbeats, tables.heartbeats.c.service == "gateway", seen_at=LONG_AGO)
    assert "The gateway has not been heard from" in alerts(client)["silent_gateway"]
    beats(database, "gateway", "gateway-2")
    assert alerts(client) == {}


@pytest.mark.parametrize(("clock_source", "quiet_min"), [("marks", 2), ("wall", 15)])
def test_a_feed_that_has_ended_is_missed(client, database, live, clock_source, quiet_min):
    change(database, tables.runs, lane=0, clock_source=clock_source)
    for ago_min, is_open in ((quiet_min - 1, False), (quiet_min + 1, True)):
        then = func.clock_timestamp() - timedelta(minutes=ago_min)
        change(database, tables.logs, appended_at=then)
        assert ("silent_feed" in alerts(client)) == is_open
    assert f"for {quiet_min + 1} min" in alerts(client)["silent_feed"]


def test_the_pipeline_shows_latency_and_dead_letters(client, live):
    live.file("A")
    live.embedded.deliver([Message(FLIGHT_PLANS, "A", b"<script>not JSON")])
    view = client.get("/api/v1/pipeline?run=live").json()
    assert 0 < view["latency_s"]["p50"] <= view["latency_s"]["max"]
    (letter,) = view["dead_letters"]
    assert "JSON" in letter["reason"]
    assert "&lt;script&gt;not JSON" in client.get("/pipeline").text
