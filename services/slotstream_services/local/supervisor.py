"""Runs services as processes, and restarts those that exit."""

import logging
import os
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from slotstream.errors import SlotstreamError
from slotstream_services.local.process import Process, log_tail, rotate
from slotstream_services.runtime.addresses import LOOPBACK, free_port, http_url
from slotstream_services.runtime.config import Config

log = logging.getLogger(__name__)

SERVICES = ("state", "worker", "gateway", "monitor")
WEB_SERVICES = ("gateway", "monitor")
# -P keeps a folder of the user's from shadowing a package.
LAUNCHER = (sys.executable, "-P", "-m", "slotstream_services")
_BAD_USAGE = 2
_KILLED = 128 + 9
_MAX_FAILURES = 5
_STEADY_S = 30


def answers(url: str, route: str = "/readyz", timeout_s: float = 5) -> bool:
    """Whether a probe succeeds. Unlike urllib, this never goes through the user's proxy."""
    connection = HTTPConnection(urlsplit(url).netloc, timeout=timeout_s)
    try:
        connection.request("GET", route)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


class Service:
    """One supervised service. Its `url` and `log` stay the same over restarts."""

    def __init__(
        self, name: str, command: Sequence[str], environment: Mapping[str, str], url: str, log: Path
    ) -> None:
        self.name, self.url, self.log = name, url, log
        self.restarts = 0
        self.failure: str | None = None
        """Why it is no longer restarted."""
        self._command, self._environment = command, environment
        self._failures = 0
        self._restart_at: float | None = None
        self._launch()

    @property
    def ready(self) -> bool:
        return self.process.running and answers(self.url)

    def _launch(self) -> None:
        rotate(self.log)
        self._started = time.monotonic()
        self.process = Process(self._command, log=self.log, environment=self._environment)

    def tend(self, patient: bool) -> None:
        if self.failure or self.process.running:
            return
        now = time.monotonic()
        if self._restart_at is None:
            status = self.process.wait()
            steady = now - self._started > _STEADY_S or status == _KILLED
            self._failures = 0 if steady else self._failures + 1
            if status == _BAD_USAGE or (self._failures >= _MAX_FAILURES and not patient):
                self.failure = f"{self.name} exits with status {status}{log_tail(self.log)}"
                return
            log.warning("%s exited with status %d and is being restarted", self.name, status)
            self._restart_at = now + 0.1 * 2 ** min(self._failures, 6)
        elif now >= self._restart_at:
            self._restart_at = None
            self._launch()
            self.restarts += 1


class Supervisor:
    """A context manager that stops all its services on leaving.

    A service that refuses its configuration is given up, and so is one that keeps failing soon
    after its start, unless the supervisor is `patient`. `check` raises the reason.
    """

    def __init__(self, config: Config, logs: Path, *, patient: bool = False) -> None:
        self.config, self.logs = config, logs
        self.services: dict[str, Service] = {}
        self.patient = patient
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._tend, name="supervisor", daemon=True)

    def start(
        self,
        kind: str,
        *arguments: str,
        host: str = LOOPBACK,
        port: int | None = None,
        environment: Mapping[str, str] | None = None,
        launcher: Sequence[str] = LAUNCHER,
    ) -> Service:
        """Start one of SERVICES without waiting for it. A second worker is named `worker-2`."""
        name, number = kind, 1
        while name in self.services:
            number += 1
            name = f"{kind}-{number}"
        port = port or free_port()
        command = [*launcher, kind, *arguments]
        config = self.config
        if kind in WEB_SERVICES:
            command += ["--host", host, "--port", str(port)]
        else:
            config = config.replace(health_address=f"{host}:{port}")
        # Secrets travel in the environment: any user can read a process's arguments.
        variables = {**os.environ, **config.environment(), **(environment or {})}
        with self._lock:
            service = Service(
                name, command, variables, http_url(host, port), self.logs / f"{name}.log"
            )
            self.services[name] = service
        return service

    def stop(self, service: Service) -> None:
        """Stop a service for good. After `service.process.kill()` it would be restarted."""
        with self._lock:
            del self.services[service.name]
        service.process.stop()

    def check(self) -> None:
        for service in list(self.services.values()):
            if service.failure:
                raise SlotstreamError(service.failure)

    def wait_until_ready(self, timeout_s: float = 240) -> None:
        deadline = time.monotonic() + timeout_s
        for service in list(self.services.values()):
            while not service.ready:
                self.check()
                if time.monotonic() > deadline:
                    raise SlotstreamError(
                        f"{service.name} was not ready in {timeout_s:g} s{log_tail(service.log)}"
                    )
                time.sleep(0.1)

    def __enter__(self) -> Self:
        self.logs.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        for service in self.services.values():
            service.process.ask_to_stop()
        for service in self.services.values():
            service.process.wait()

    def _tend(self) -> None:
        while not self._closing.wait(0.1):
            with self._lock:
                for service in self.services.values():
                    try:
                        service.tend(self.patient)
                    except (OSError, SlotstreamError) as error:
                        service.failure = f"{service.name} could not be restarted: {error}"
