"""A monitor on a real port, and a live run small enough to work out by hand."""

import socket
import threading
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import uvicorn
from fastapi.testclient import TestClient

from slotstream.network import events as ev
from slotstream.revision.settings import named_settings
from slotstream_services.local.embedded import EMBEDDED_OPTIONS, Embedded
from slotstream_services.monitor.app import create_app
from slotstream_services.runtime.config import Config
from support.builders import at, flight, regulation
from support.processes import wait_for

MARKUP = '<img src=x onerror="document.title=1">&amp;'
# For a run whose figures are worked out by the interval rule.
PAPER = replace(EMBEDDED_OPTIONS, live_settings=named_settings({"policy": "paper"}))


@contextmanager
def client_of(database, config=None, gateway=None):
    app = create_app(database, config or Config(), gateway=gateway)
    with TestClient(app, base_url="http://localhost") as client:
        yield client


class Served:
    """It can be stopped, and started again on the same port."""

    def __init__(self, database, config=None, gateway=None):
        self._database, self._config, self._port = database, config or Config(), 0
        self._gateway = gateway

    def __enter__(self):
        listener = socket.create_server(("127.0.0.1", self._port))
        self._port = listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self._port}"
        app = create_app(self._database, self._config, gateway=self._gateway)
        self._server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        self._thread = threading.Thread(target=self._server.run, args=([listener],))
        self._thread.start()
        wait_for(lambda: self._server.started)
        return self

    def __exit__(self, *_):
        self._server.should_exit = True
        self._thread.join()

    start, stop = __enter__, __exit__


class LiveRun:
    """At 08:00, R1 admits six flights an hour into S1 from 10:00 to 11:00."""

    def __init__(self, database, run_id="live", **more):
        self.run_id, self._numbers = run_id, count()
        self.embedded = Embedded(database, **more)
        self.move_clock("08:00")
        self.send(ev.RegulationCreated, regulation=regulation("R1", "S1", "10:00", "11:00", 6))

    def move_clock(self, clock):
        self.now = at(clock)
        self.embedded.mark(self.run_id, self.now)

    def send(self, kind, **fields):
        event_id = f"event-{next(self._numbers)}"
        event = kind(run_id=self.run_id, event_id=event_id, occurred_at=self.now, **fields)
        self.embedded.send([event])

    def file(self, flight_id, eto="10:05", eobt="09:30", **more):
        """Its ETOT is 09:40, so its slot is issued at once."""
        self.send(ev.FlightPlanFiled, plan=flight(flight_id, eobt, {"S1": eto}, **more))
