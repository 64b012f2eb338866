"""Runs every service, on the local servers or the user's own, until it is interrupted."""

import contextlib
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import NoReturn

from slotstream.errors import InputError
from slotstream_services.local import discovery, folders
from slotstream_services.local.doctor import check_own_servers
from slotstream_services.local.kafka import LOGIN_FILES, broker_folder
from slotstream_services.local.stack import infrastructure, interruptible
from slotstream_services.local.supervisor import WEB_SERVICES, Supervisor
from slotstream_services.runtime.addresses import GATEWAY_PORT, MONITOR_PORT, free_port, http_url
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.health import listen
from slotstream_services.store.database import Database
from slotstream_services.store.runs import DEFAULT_LIVE_RUN, find_run

_USUAL_PORTS = {"monitor": MONITOR_PORT, "gateway": GATEWAY_PORT}
_WATCH_S = 3


def run_stack(
    config: Config,
    host: str,
    ports: Mapping[str, int | None],
    processes: Sequence[Sequence[str]],
    *,
    allow_changes: bool = False,
    once_up: Callable[[Mapping[str, str]], None] | None = None,
) -> None:
    """`ports` are the web services' by name; `processes` are the others' command lines.

    `allow_changes` lets the monitor send regulations to the gateway. `once_up` is given the
    services' URLs by name.
    """
    with contextlib.suppress(KeyboardInterrupt), interruptible(), discovery.sole_stack():
        chosen = {name: ports[name] or free_port(_USUAL_PORTS[name]) for name in WEB_SERVICES}
        if len(set(chosen.values())) < len(chosen):
            raise InputError("the gateway and the monitor need different ports")
        for port in chosen.values():
            listen(host, port, config).close()  # refuse now rather than once Kafka has started
        check_own_servers(config)
        _tell("Starting. Ctrl-C stops everything.")
        with (
            infrastructure(config) as running,
            Supervisor(running, folders.home() / "logs") as supervisor,
        ):
            continued = _has_live_run(running)
            changing = ["--allow-changes", "--gateway", http_url(host, chosen["gateway"])]
            for name, port in chosen.items():
                options = changing if allow_changes and name == "monitor" else []
                supervisor.start(name, *options, host=host, port=port)
            for command in processes:
                supervisor.start(*command)
            supervisor.wait_until_ready()
            supervisor.patient = True  # from here on, a failure is an outage to be waited out
            _announce(supervisor, config)
            if continued:
                _tell(
                    f"The stored run {DEFAULT_LIVE_RUN!r} continues, with its own settings. "
                    f"`slotstream runs delete {DEFAULT_LIVE_RUN}` makes way for a new one."
                )
            try:
                if once_up:
                    once_up({name: service.url for name, service in supervisor.services.items()})
                _watch(supervisor, config)
            finally:
                _tell("Stopping.")


def _has_live_run(config: Config) -> bool:
    with Database.open(config.require_database()) as database, database.read() as connection:
        return find_run(connection, DEFAULT_LIVE_RUN) is not None


def _announce(supervisor: Supervisor, given: Config) -> None:
    addresses = {name: service.url for name, service in supervisor.services.items()}
    addresses["kafka"] = ",".join(supervisor.config.require_kafka())
    discovery.announce(addresses)
    rows = {
        name: url if name in (*WEB_SERVICES, "kafka") else f"{url}/metrics"
        for name, url in addresses.items()
    }
    if not given.kafka:
        rows["  login"] = " or ".join(str(broker_folder() / name) for name in LOGIN_FILES)
    rows["store"] = "SLOTSTREAM_DATABASE_URL" if given.database_url else str(folders.store())
    rows["logs"] = str(supervisor.logs)
    print("Slotstream is up.", *(f"  {name:<9} {text}" for name, text in rows.items()), sep="\n")
    sys.stdout.flush()


def _watch(supervisor: Supervisor, given: Config) -> NoReturn:
    ailing: set[str] = set()
    while True:
        time.sleep(_WATCH_S)
        supervisor.check()
        now = {name for name, service in supervisor.services.items() if not service.ready}
        for name in sorted(now - ailing):
            _tell(f"{name} is not ready; see {supervisor.services[name].log}")
        for name in sorted(ailing - now):
            _tell(f"{name} is ready again")
        ailing = now
        if ailing:
            with infrastructure(given):
                pass  # joining restarts a local server that has died, on the port it had


def _tell(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone
        print(text, file=sys.stderr, flush=True)
