"""A real Apache Kafka broker on loopback: one node in KRaft mode."""

import base64
import json
import logging
import shutil
import socket
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from slotstream.errors import InputError
from slotstream_services.local import folders
from slotstream_services.local.java import fetch_kafka, find_java
from slotstream_services.local.process import Lease, Process, run_to_end
from slotstream_services.local.server import Server
from slotstream_services.runtime.addresses import LOOPBACK, free_port
from slotstream_services.runtime.config import Config

SASL_USER = "slotstream"
_SASL = "SASL_PLAINTEXT"
# How to connect: as arguments for kafka-python and aiokafka, and for Kafka's own clients and tools.
LOGIN_FILES = ("client.json", "client.properties")
_PROPERTIES = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "inter.broker.listener.name": "CLIENTS",
    "sasl.enabled.mechanisms": "PLAIN",
    "sasl.mechanism.controller.protocol": "PLAIN",
    "sasl.mechanism.inter.broker.protocol": "PLAIN",
    "auto.create.topics.enable": "false",
    # One node holds the only copy of Kafka's own topics.
    "offsets.topic.replication.factor": "1",
    "offsets.topic.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "transaction.state.log.num.partitions": "1",
    "share.coordinator.state.topic.replication.factor": "1",
    "share.coordinator.state.topic.min.isr": "1",
    # Quick to start, quick to notice a dead consumer, and small.
    "broker.heartbeat.interval.ms": "500",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "log.cleaner.dedupe.buffer.size": "16777216",
}
_LOGGING = {
    "appender.console.type": "Console",
    "appender.console.name": "console",
    "appender.console.layout.type": "PatternLayout",
    "appender.console.layout.pattern": "%d{ISO8601}{UTC}Z %p %m (%c)%n",
    "rootLogger.level": "WARN",
    "rootLogger.appenderRef.console.ref": "console",
}
# The broker shares its cores with the solver: spend little on compiling and collecting.
_JVM = ("-Xmx768m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")


def broker_folder() -> Path:
    return folders.home() / "kafka"


@contextmanager
def broker(config: Config) -> Iterator[Config]:
    """The configuration, with the user's own Kafka if one is set, and else the local broker."""
    if config.kafka:
        yield config
    elif config.kafka_security != "PLAINTEXT":
        raise InputError("SLOTSTREAM_KAFKA_SECURITY is set, but SLOTSTREAM_KAFKA is not")
    else:
        with LocalKafka(broker_folder(), guarded=True).shared() as server:
            yield server.connecting(config)


def with_login(config: Config, address: str) -> Config:
    """Point a configuration at a running broker. Only the local one is given its password."""
    local = LocalKafka(broker_folder(), guarded=True)
    local.recall()
    return local.connecting(config) if address == local.address else config.replace(kafka=address)


class LocalKafka(Server):
    """If `guarded`, clients and the controller's peers must give SASL_USER and `password`.

    `listeners` adds others, as addresses by protocol, and `properties` configures them.
    Brokers that are to form one cluster are given the same `cluster_id`.
    """

    name = "Kafka"

    def __init__(
        self,
        folder: Path | None = None,
        *,
        guarded: bool = False,
        listeners: Mapping[str, str] | None = None,
        properties: Mapping[str, str] | None = None,
        cluster_id: str | None = None,
    ) -> None:
        super().__init__(folder)
        self.listeners = dict(listeners or {})
        self._guarded = guarded
        self._properties = dict(properties or {})
        self._cluster_id = cluster_id or new_cluster_id()

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.port}"

    def connecting(self, config: Config) -> Config:
        """Return a configuration that uses this broker."""
        if not self._guarded:
            return config.replace(kafka=self.address)
        return config.replace(
            kafka=self.address,
            kafka_security=_SASL,
            kafka_sasl_mechanism="PLAIN",
            kafka_username=SASL_USER,
            kafka_password=self.password,
        )

    def close(self) -> None:
        if self._temporary:
            self.kill()  # a clean shutdown takes seconds, to save data that is about to go
        super().close()

    def answers(self) -> bool:
        try:
            socket.create_connection((LOOPBACK, self.port), timeout=5).close()
            cluster = describe_cluster(self.connecting(Config()), timeout_s=5)
        except (OSError, KafkaError):
            return False
        # Another broker may have taken the port.
        identity = (self.folder / "data" / "meta.properties").read_text()
        return bool(cluster["brokers"]) and cluster["cluster_id"] in identity

    def _launch(self, lease: Lease | None) -> Process:
        java, _ = find_java()
        command = [java, *_JVM, "-Dlog4j2.configurationFile=log4j2.properties"]
        command += ["-cp", f"{fetch_kafka()}/*"]
        _write_properties(self.folder / "log4j2.properties", _LOGGING)
        if not (self.folder / "data").exists():
            self._format(command)
        self._configure("data")
        if self._guarded:
            self._write_login()
        return Process(
            [*command, "kafka.Kafka", "server.properties"],
            log=self.log,
            cwd=self.folder,
            grace_s=30,
            temporary=self._temporary,
            lease=lease,
        )

    def _format(self, java: list[str]) -> None:
        # Made under another name, so that an interruption leaves no half-made log.
        draft = self.folder / "data.new"
        shutil.rmtree(draft, ignore_errors=True)
        self._configure(draft.name)
        tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={self._cluster_id}"]
        process = Process(
            [*java, *tool, "--config=server.properties"],
            log=self.log,
            cwd=self.folder,
            temporary=self._temporary,
        )
        run_to_end(process, self.log, f"could not create Kafka's log in {self.folder}")
        draft.rename(self.folder / "data")

    def _configure(self, log_folder: str) -> None:
        controller = f"{LOOPBACK}:{free_port()}"
        addresses = {"CLIENTS": self.address, "CONTROLLER": controller, **self.listeners}
        listeners = ",".join(f"{name}://{address}" for name, address in addresses.items())
        own = dict.fromkeys(("CLIENTS", "CONTROLLER"), _SASL if self._guarded else "PLAINTEXT")
        protocols = {name: own.get(name, name) for name in addresses}
        login = self._login(f'user_{SASL_USER}="{self.password}"')
        properties = _PROPERTIES | {
            f"listener.name.{name.lower()}.plain.sasl.jaas.config": login
            for name in protocols
            if protocols[name] == _SASL
        }
        properties |= {
            # A static quorum is not written into the log, so its port may change between starts.
            "controller.quorum.voters": f"1@{controller}",
            "listener.security.protocol.map": ",".join(map(":".join, protocols.items())),
            "listeners": listeners,
            "advertised.listeners": listeners,
            "log.dirs": log_folder,
        }
        _write_properties(self.folder / "server.properties", properties | self._properties)

    def _write_login(self) -> None:
        as_json, as_properties = (self.folder / name for name in LOGIN_FILES)
        options = self.connecting(Config()).kafka_options()
        folders.write_private(as_json, json.dumps({k: v for k, v in options.items() if v}) + "\n")
        properties = {
            "bootstrap.servers": self.address,
            "security.protocol": _SASL,
            "sasl.mechanism": "PLAIN",
            "sasl.jaas.config": self._login(),
        }
        _write_properties(as_properties, properties)

    def _login(self, *accounts: str) -> str:
        module = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        own = f'username="{SASL_USER}" password="{self.password}"'
        return " ".join([module, own, *accounts]) + ";"


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def describe_cluster(config: Config, timeout_s: float) -> dict[str, Any]:
    """Ask a broker for its metadata. A failure is the caller's to report, so it is not logged."""
    logger = logging.getLogger("kafka")
    level, timeout_ms = logger.level, int(timeout_s * 1000)
    logger.setLevel(logging.CRITICAL)
    try:
        with KafkaAdminClient(
            **config.kafka_options(), bootstrap_timeout_ms=timeout_ms, request_timeout_ms=timeout_ms
        ) as admin:
            return dict(admin.describe_cluster())
    finally:
        logger.setLevel(level)


def _write_properties(path: Path, properties: Mapping[str, str]) -> None:
    folders.write_private(path, "".join(f"{key}={value}\n" for key, value in properties.items()))
