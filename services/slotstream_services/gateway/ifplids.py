"""From an IFPLID back to its flight. Most are hashed from the flight's id, and are not stored."""

import re
import threading
from collections.abc import Collection
from functools import lru_cache

from sqlalchemy import Connection

from slotstream.formats.messages import model
from slotstream_services.store import filings

ifplid = lru_cache(maxsize=1 << 17)(model.ifplid)


def as_ifplid(name: str) -> str | None:
    """Return the name in capitals if it has the form of an IFPLID."""
    return name.upper() if re.fullmatch(model.IFPLID, name, re.ASCII | re.IGNORECASE) else None


def ids_with_ifplids(connection: Connection, run_id: str, wanted: Collection[str]) -> set[str]:
    """Return the flights filed with these IFPLIDs. Some may since have been pruned from the log."""
    # In this order, so that a plan which reaches the log meanwhile is in one of the two.
    waiting = {each for each in filings.waiting_ids(connection, run_id) if ifplid(each) in wanted}
    return waiting | _index_of(run_id).find(connection, wanted)


class _LogIndex:
    """A run's logged flights by IFPLID. A search reads only the events since the last one."""

    def __init__(self, run_id: str) -> None:
        self._run_id, self._lock = run_id, threading.Lock()
        self._ids: dict[str, tuple[str, ...]] = {}
        # Where the log ended at the first search and at the last. The index starts again once the
        # first is pruned, which bounds its size, or once the last is lost.
        self._ends: list[filings.LogPlace] = []

    def find(self, connection: Connection, wanted: Collection[str]) -> set[str]:
        with self._lock:
            if not all(filings.log_holds(connection, self._run_id, end) for end in self._ends):
                self._ids, self._ends = {}, []
            if (end := filings.log_end(connection, self._run_id)) is not None:
                after = self._ends[-1].position if self._ends else 0
                for flight_id in filings.logged_ids(connection, self._run_id, after):
                    name = model.ifplid(flight_id)
                    if flight_id not in (known := self._ids.get(name, ())):
                        self._ids[name] = (*known, flight_id)
                self._ends[1:] = [end]
            return {flight_id for name in wanted for flight_id in self._ids.get(name, ())}


_index_of = lru_cache(maxsize=8)(_LogIndex)
