"""How far a solver has come, and the user's wish to stop it."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

# A cost below this is rounding noise, and has no gap.
_NO_COST = 1e-6


def relative_gap(cost: float | None, bound: float | None) -> float | None:
    """Return the most by which a cost can exceed the optimum, as a share of that cost."""
    if cost is None or bound is None:
        return None
    return max(0.0, cost - bound) / abs(cost) if abs(cost) > _NO_COST else 0.0


class Progress(NamedTuple):
    stage: str
    elapsed_s: float
    cost: float | None = None
    bound: float | None = None


class ProgressReporter:
    """A solver reports to it, and stops with its best answer once it is `interrupted`."""

    def __init__(self, on_progress: Callable[[Progress], None] | None = None) -> None:
        self.interrupted = False
        self._on_progress = on_progress
        self._began = time.perf_counter()

    def report(self, stage: str, cost: float | None = None, bound: float | None = None) -> None:
        if self._on_progress is not None:
            self._on_progress(Progress(stage, time.perf_counter() - self._began, cost, bound))

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Let a first Ctrl-C only set `interrupted`, wherever it falls. A second one aborts."""

        def note(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

        before = signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)
