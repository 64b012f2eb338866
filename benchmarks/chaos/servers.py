"""Real servers in the arrangements that fail over: three brokers, and PostgreSQL with a standby."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Self

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from benchmarks.chaos.proxy import Proxy
from slotstream_services.local.kafka import LocalKafka, new_cluster_id
from slotstream_services.local.postgres import USER, LocalPostgres
from slotstream_services.local.postgres_programs import installation
from slotstream_services.runtime.addresses import LOOPBACK, free_port
from slotstream_services.store.database import Database

PATIENCE_S = 240.0


@contextmanager
def kafka_cluster(size: int) -> Iterator[list[LocalKafka]]:
    """Every broker is a controller too, so that any one of three may be lost."""
    controllers = {number: f"{LOOPBACK}:{free_port()}" for number in range(1, size + 1)}
    common = {
        "controller.quorum.voters": ",".join(f"{n}@{at}" for n, at in controllers.items()),
        "offsets.topic.replication.factor": str(size),
        "offsets.topic.num.partitions": str(size),
        "broker.session.timeout.ms": "4000",
    }
    cluster_id = new_cluster_id()
    brokers = [
        LocalKafka(
            listeners={"CONTROLLER": address},
            properties=common | {"node.id": str(number)},
            cluster_id=cluster_id,
        )
        for number, address in controllers.items()
    ]
    with ExitStack() as stack:
        for broker in brokers:
            stack.callback(broker.close)
        with ThreadPoolExecutor(size) as pool:  # none is ready until most have started
            list(pool.map(LocalKafka.start, brokers))
        wait_until_in_sync(brokers)
        yield brokers


def addresses(brokers: Sequence[LocalKafka]) -> str:
    return ",".join(broker.address for broker in brokers)


def admin_of(brokers: Sequence[LocalKafka]) -> Any:
    return KafkaAdminClient(
        bootstrap_servers=addresses(brokers).split(","), request_timeout_ms=10_000
    )


def wait_until_in_sync(brokers: Sequence[LocalKafka]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        with suppress(KafkaError), admin_of(brokers) as admin:
            present = [b for b in admin.describe_cluster()["brokers"] if not b.get("is_fenced")]
            partitions = (p for topic in admin.describe_topics() for p in topic["partitions"])
            in_sync = all(len(p["isr_nodes"]) == len(p["replica_nodes"]) for p in partitions)
            if len(present) == len(brokers) and in_sync:
                return
        time.sleep(0.3)
    raise TimeoutError("the brokers did not get back in sync")


class FailoverPostgres:
    """A primary behind an address that moves to its standby."""

    def __init__(self) -> None:
        self._closing = ExitStack()

    def __enter__(self) -> Self:
        self.primary = self._closing.enter_context(LocalPostgres())
        self.proxy = self._closing.enter_context(Proxy(self.primary.port))
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    def create_database(self, name: str) -> str:
        url = self.primary.create_database(name)
        return url.replace(f":{self.primary.port}/", f":{self.proxy.port}/")

    def add_standby(self) -> LocalPostgres:
        """Return a standby that has every commit before the primary confirms it."""
        primary, standby = self.primary, LocalPostgres()
        self._closing.callback(standby.close)
        data, owner = standby.folder / "data", (primary.folder / "data").stat()
        source = f"host={LOOPBACK} port={primary.port} user={USER} password={primary.password}"
        command = [str(installation() / "bin" / "pg_basebackup"), f"--pgdata={data}"]
        command += [f"--dbname={source}", "--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
        subprocess.run(command, check=True)
        for path in (data, *data.rglob("*")):
            os.chown(path, owner.st_uid, owner.st_gid)
        shutil.copy(primary.folder / "server.json", standby.folder)  # for its password
        standby.start()
        self.wait_for_standby(True)
        deadline = time.monotonic() + PATIENCE_S
        while _ask(primary, "SELECT max(sync_state) FROM pg_stat_replication") != "sync":
            if time.monotonic() > deadline:
                raise TimeoutError("the standby did not catch up")
            time.sleep(0.1)
        _ask(primary, "SELECT pg_logical_emit_message(true, 'chaos', '')")  # waits for the standby
        return standby

    def wait_for_standby(self, wait: bool) -> None:
        names = "*" if wait else ""
        _ask(self.primary, f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
        _ask(self.primary, "SELECT pg_reload_conf()")

    def promote(self, standby: LocalPostgres, vanish: bool = False) -> None:
        """Kill the primary. If it is to `vanish`, its clients are not even told of that."""
        if vanish:
            self.proxy.silence()
        old, self.primary = self.primary, standby
        old.kill()
        self.proxy.target = standby.port
        standby.start()
        _ask(standby, "SELECT pg_promote()")
        old.close()


def _ask(server: LocalPostgres, statement: str) -> object:
    with Database(server.url) as database, database.session() as session:
        result = session.exec_driver_sql(statement)
        return result.scalar() if result.returns_rows else None
