"""Real services, each in its own process, on real Kafka and PostgreSQL."""

import json
import os
import subprocess
import sys
import time

from kafka import KafkaAdminClient, KafkaProducer

from benchmarks.chaos.checks import read_topic
from slotstream.formats.scenario import save_scenario
from slotstream.network.events import encode_event
from slotstream_services.bus.messages import Message
from slotstream_services.bus.publisher import Publisher
from slotstream_services.bus.topics import STATE_GROUP
from slotstream_services.local.kafka import SASL_USER
from slotstream_services.local.replays import venue
from slotstream_services.local.supervisor import Supervisor
from slotstream_services.store.heartbeats import beating, instance_name
from support.builders import at
from support.live import FULL_DISK, filed, queue, sql
from support.processes import wait_for


def test_both_ways_publish_exactly_the_same_updates(stack_config, small_day, tmp_path):
    save_scenario(small_day, tmp_path / "day")
    environment = os.environ | stack_config.environment()
    for via in ("embedded", "kafka"):
        command = ["replay", "day", "--out", via, "--via", via, "--set", "tick_min=15"]
        launcher = [sys.executable, "-m", "slotstream_services"]
        subprocess.run([*launcher, *command], cwd=tmp_path, env=environment, check=True)
    embedded = (tmp_path / "embedded" / "ctot-updates.jsonl").read_bytes()
    assert (tmp_path / "kafka" / "ctot-updates.jsonl").read_bytes() == embedded
    assert {json.loads(line)["type"] for line in embedded.splitlines()} >= {"SAM", "SRM"}
    assert sorted(read_topic(stack_config, "ctot-updates")) == sorted(embedded.splitlines())


def test_a_replays_worker_gives_way_to_a_standing_one(stack_config, database, monkeypatch):
    def instances():
        tend()
        return sorted(
            name.partition("@")[0] for (name,) in sql(database, "SELECT instance FROM heartbeats")
        )

    for name, value in stack_config.environment().items():
        monkeypatch.setenv(name, value)
    with venue("kafka") as (_, tend):
        wait_for(lambda: instances() == ["replay-worker", "state"])
        with beating(database, "worker", instance_name("worker")):
            wait_for(lambda: instances() == ["state", "worker"])


def test_nothing_is_acknowledged_until_it_is_stored(stack_config, database, tmp_path):
    def acknowledged():
        group = stack_config.topic(STATE_GROUP)
        with KafkaAdminClient(**stack_config.kafka_options()) as admin:
            return sum(each.offset for each in admin.list_group_offsets(group)[group].values())

    sql(database, FULL_DISK.format(table="events"))
    with Supervisor(stack_config, tmp_path) as services, Publisher(stack_config) as publisher:
        state = services.start("state")
        services.wait_until_ready()
        publisher.publish_events([filed("A", "10:00")])
        wait_for(lambda: "run out of disk space" in state.log.read_text())
        time.sleep(1.5)  # three times the interval of acknowledgements
        assert (acknowledged(), state.ready) == (0, False)
        sql(database, "DROP TRIGGER full_disk ON events")
        wait_for(lambda: acknowledged() == 1)
        assert sql(database, "SELECT key FROM events") == [("A",)]

        # A producer's transactions leave gaps in the offsets, and messages that never happened.
        producer = KafkaProducer(**stack_config.kafka_options(), transactional_id=tmp_path.name)
        producer.init_transactions()
        for name, end in (("B", producer.abort_transaction), ("C", producer.commit_transaction)):
            producer.begin_transaction()
            value = encode_event(filed(name, "10:00"))
            producer.send(stack_config.topic("flight-plans"), value, b"same").get(60)
            end()
        producer.close()
        wait_for(lambda: len(sql(database, "SELECT key FROM events")) > 1)
        assert sql(database, "SELECT key FROM events ORDER BY key") == [("A",), ("C",)]
        assert state.restarts == 0


def test_workers_share_live_runs_over_sasl(stack_config, kafka_server, database, tmp_path):
    stack_config = stack_config.replace(
        kafka=kafka_server.listeners["SASL_PLAINTEXT"],
        kafka_security="SASL_PLAINTEXT",
        kafka_username=SASL_USER,
        kafka_password=kafka_server.password,
    )
    with Supervisor(stack_config, tmp_path) as services, Publisher(stack_config) as publisher:
        services.start("state")
        workers = [services.start("worker", "--method", "fpfs") for _ in range(2)]
        services.wait_until_ready()
        publisher.publish([Message("delay-events", None, b"DLA-KLM1-EHAM1030")])
        for name in ("one", "two"):
            publisher.publish_mark(name, at("09:00"))
            publisher.publish_events(queue(run_id=name))
        wait_for(lambda: sql(database, "SELECT count(*) FROM runs WHERE published >= 3") == [(2,)])
        wait_for(lambda: sql(database, "SELECT count(DISTINCT worker) FROM runs") == [(2,)])
        assert all('"fpfs"' in given for (given,) in sql(database, "SELECT settings FROM runs"))
        wait_for(lambda: len(sql(database, "SELECT * FROM heartbeats WHERE lag = 0")) == 3)
        assert not any(worker.restarts for worker in workers)
    assert sql(database, "SELECT * FROM heartbeats") == []
    assert not any(kafka_server.password in log.read_text() for log in tmp_path.glob("*.log"))
    [letter] = map(json.loads, read_topic(stack_config, "dead-letters"))
    assert (letter["excerpt"], letter["topic"]) == ("DLA-KLM1-EHAM1030", "delay-events")
