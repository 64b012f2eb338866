"""A search that goes on between live revisions, on a day too hard for their deadline."""

import logging
import threading
import weakref
from collections.abc import Callable

from slotstream.allocation.compiled import Ints
from slotstream.allocation.optimiser.day import Day
from slotstream.allocation.optimiser.deadline import Deadline
from slotstream.allocation.optimiser.search import Search
from slotstream.allocation.progress import ProgressReporter

log = logging.getLogger(__name__)


class BackgroundSearch:
    """Works on the day as it was, and is interrupted once this object is dropped.

    Read `search` only once it is `done`.
    """

    def __init__(self, search: Search) -> None:
        reporter = ProgressReporter()
        self.search = search.continued(Deadline(None, reporter))
        work = self.search.solve_in_background
        self._thread = threading.Thread(target=_run, args=(work,), name="search", daemon=True)
        weakref.finalize(self, setattr, reporter, "interrupted", True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def hand_over(self, day: Day, numbers: Ints) -> Ints:
        """Give the day the prices, and return these flights' choices.

        A choice may no longer fit. A flight that the search did not know keeps its present one.
        """
        part = self.search.part
        day.prices = day.table.layout.carried(part.layout, self.search.prices)
        choices = day.table.flights["present"].copy()
        choices[part.numbers] = self.search.allocation.choice
        wanted: Ints = choices[numbers]
        return wanted


def _run(work: Callable[[], None]) -> None:
    try:
        work()
    except Exception:
        # Its best allocation so far is still sound. At exit, threads can no longer be started.
        if threading.main_thread().is_alive():
            log.exception("the background search failed")
