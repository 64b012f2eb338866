"""Shows how far a planner's solver has come."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from slotstream.planning.runner import Progress, Runner, relative_gap

_LOG_EVERY_S = 5.0


@contextmanager
def watched_runner() -> Iterator[Runner]:
    """Yield a runner that reports on standard error, and that Ctrl-C stops without losing work."""
    console = Console(stderr=True)
    status = console.status("Starting")
    logged = Progress("", 0.0)

    def show(progress: Progress) -> None:
        nonlocal logged
        line = _describe(progress) + (" (stopping)" if runner.interrupted else "")
        if console.is_terminal:
            status.update(Text(line))
        elif progress.stage != logged.stage or progress.elapsed_s > logged.elapsed_s + _LOG_EVERY_S:
            logged = progress
            print(line, file=sys.stderr, flush=True)

    runner = Runner(show)
    with runner.catching_interrupts(), status:
        yield runner


def _describe(progress: Progress) -> str:
    gap = relative_gap(progress.cost, progress.bound)
    figures = [
        f"best {progress.cost:,.0f}" if progress.cost is not None else "",
        f"bound {progress.bound:,.0f}" if progress.bound is not None else "",
        f"gap {gap:.2%}" if gap is not None else "",
    ]
    return ", ".join(filter(None, [f"{progress.elapsed_s:4.0f} s  {progress.stage}", *figures]))
