"""Shows how far a solver has come, on a terminal or in a log."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from rich.console import Console
from rich.text import Text

from slotstream.allocation.delay_cost import CostModel, cost_text
from slotstream.allocation.progress import Progress, ProgressReporter, relative_gap

LOG_EVERY_S = 5.0

_Reporter = TypeVar("_Reporter", bound=ProgressReporter)


@contextmanager
def showing_progress(
    new_reporter: Callable[[Callable[[Progress], None]], _Reporter],
    quiet_s: float = 0.0,
    model: CostModel | None = None,
) -> Iterator[_Reporter]:
    """Yield a reporter that writes to standard error, and that Ctrl-C stops without losing work.

    Where that is not a terminal, a line is written for each stage and then every few seconds,
    but none within `quiet_s` of the first report.
    """
    console = Console(stderr=True)
    status = console.status("Starting")
    logged, quiet_until_s = Progress("", 0.0), math.inf

    def show(progress: Progress) -> None:
        nonlocal logged, quiet_until_s
        quiet_until_s = min(quiet_until_s, progress.elapsed_s + quiet_s)
        line = _describe(progress, model) + (" (stopping)" if reporter.interrupted else "")
        due = progress.stage != logged.stage or progress.elapsed_s > logged.elapsed_s + LOG_EVERY_S
        if console.is_terminal:
            status.update(Text(line))
        elif due and progress.elapsed_s >= quiet_until_s:
            logged = progress
            print(line, file=sys.stderr, flush=True)

    reporter = new_reporter(show)
    with reporter.catching_interrupts(), status:
        yield reporter


def describe_gap(cost: float | None, bound: float | None, model: CostModel | None) -> list[str]:
    """Return whichever of the cost, the bound and the gap are known.

    A planner's costs have no `model`, and are plain numbers.
    """
    worded = "{:,.0f}".format if model is None else partial(cost_text, model=model)
    gap = relative_gap(cost, bound)
    figures = [
        f"best cost {worded(cost)}" if cost is not None else "",
        f"bound {worded(bound)}" if bound is not None else "",
        f"gap {gap:.2%}" if gap is not None else "",
    ]
    return list(filter(None, figures))


def _describe(progress: Progress, model: CostModel | None) -> str:
    stage = f"{progress.elapsed_s:4.0f} s  {progress.stage}"
    return ", ".join([stage, *describe_gap(progress.cost, progress.bound, model)])
