"""Reading runs and loading the solver ahead of the first page that needs them."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from slotstream.allocation.registry import load_method
from slotstream.analysis.what_if import WhatIfDay
from slotstream.errors import SlotstreamError
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, default_run, look
from slotstream_services.monitor.views.hotspots import HotspotsQuery, hotspots
from slotstream_services.monitor.views.impact import impact
from slotstream_services.monitor.what_ifs import Prices, what_if_day
from slotstream_services.store.database import Database
from slotstream_services.store.snapshot.run import RunSnapshot

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 5.0


class Preparer:
    def __init__(
        self, database: Database, traffic: TrafficCache, prices: Prices, home_run: str | None
    ) -> None:
        self._database, self._traffic, self._home_run = database, traffic, home_run
        self._prices = prices
        self._reader = ThreadPoolExecutor(1, thread_name_prefix="reading")
        self.has_begun = threading.Event()

    def ask(self, run_id: str) -> None:
        """Read a run in the background."""
        self._reader.submit(_quietly, partial(self._read, run_id))

    def close(self) -> None:
        self._reader.shutdown(cancel_futures=True)

    def follow(self, stop: threading.Event) -> None:
        """Keep up with the run that the monitor opens on."""
        while not stop.is_set():
            _quietly(self._follow)
            self.has_begun.set()
            stop.wait(_LOOK_EVERY_S)

    def _follow(self) -> None:
        with self._database.read() as connection:
            run = default_run(connection, self._home_run)
            # A replay in progress changes too fast to keep up with, unless someone is watching.
            if run is None or (run.kind == "replay" and run.status == "running"):
                return
            snapshot = look(connection, run.run_id)
            day = self._prepare(snapshot)
        if run.settings_json and run.settings.allocation.traits.optimises:
            load_method(run.settings.allocation.method, for_any_day=True)
        if day and run.status == "finished":
            self._prices.work_out(snapshot, day, patience_s=None)

    def _read(self, run_id: str) -> None:
        with self._database.read() as connection:
            self._prepare(look(connection, run_id))

    def _prepare(self, snapshot: RunSnapshot) -> WhatIfDay | None:
        """A run in progress soon changes again, so after the first time it is only kept up with."""
        is_new = not self._traffic.has_read(snapshot)
        if snapshot.run.status == "running" and not is_new:
            self._traffic.read_ahead(snapshot)
            return None
        day = what_if_day(snapshot, self._traffic.traffic(snapshot))
        day.prepare()
        hotspots(self._traffic, snapshot, HotspotsQuery())
        impact(self._traffic, snapshot, AtQuery())
        return day


def _quietly(work: Callable[[], None]) -> None:
    try:
        work()
    except SlotstreamError as error:
        log.debug("a run was not read ahead: %s", error)  # its pages will say why
    except Exception:
        log.exception("a run could not be read ahead")
