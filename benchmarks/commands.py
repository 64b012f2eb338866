"""Whole commands, timed from start to end under the default settings.

python -m benchmarks.commands [SCENARIO] [--parts solve embedded kafka scale]

Without a folder the day is generated, with all its entries. The exit status is 1 if ten times the
flights take much more than ten times as long.
"""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.tables import heading, row

_LOOK_EVERY_S, _CHILDREN_EVERY_S = 0.05, 0.5


class Part(NamedTuple):
    arguments: tuple[str, ...]
    repeats: int


PARTS = {
    "solve": Part(("solve",), 21),
    "embedded": Part(("replay",), 5),
    "kafka": Part(("replay", "--via", "kafka"), 5),
}
MOST_FOR_TEN_TIMES = 12


class Cost(NamedTuple):
    """`peak_mb` adds up the command's Python processes, and so leaves out the servers."""

    seconds: float
    peak_mb: float


def run(arguments: Sequence[object], home: Path) -> Cost:
    """Run `slotstream` with the store in `home`, from its start until it has ended."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SLOTSTREAM_")}
    environment["SLOTSTREAM_HOME"] = str(home)
    environment["SLOTSTREAM_CACHE"] = os.environ.get("SLOTSTREAM_CACHE", "")
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-m", "slotstream_services", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as printed:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, env=environment, stdout=printed, stderr=printed)
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process))
            with suppress(psutil.TimeoutExpired):
                process.wait(_LOOK_EVERY_S)
        seconds = time.perf_counter() - began
        if process.returncode:
            printed.seek(0)
            sys.exit(f"{' '.join(command)} failed:\n{printed.read()}")
    return Cost(seconds, peak / 1e6)


def _resident_bytes(parent: psutil.Process) -> int:
    total = 0
    for process in (parent, *_children(parent, time.monotonic() // _CHILDREN_EVERY_S)):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total


@lru_cache(maxsize=1)
def _children(parent: psutil.Process, _moment: float) -> list[psutil.Process]:
    """Looking for them takes time from the command, so it is done less often."""
    with suppress(psutil.Error):
        return [each for each in parent.children(recursive=True) if "python" in each.name()]
    return []


def time_replay(scenario: Path, scratch: Path, *options: str) -> float:
    """Time this checkout's `replay` on a new store."""
    arguments = ["replay", scenario, "--out", scratch / "out", *options]
    return run(arguments, scratch / "home").seconds


def measure(arguments: Sequence[str], day: Path, small_day: Path) -> Cost:
    """A small day goes first, which compiles the kernels and creates the store."""
    with tempfile.TemporaryDirectory(prefix="slotstream-") as name:
        home, out = Path(name, "home"), Path(name, "out")
        run([*arguments, small_day, "--out", out], home)
        return run([*arguments, day, "--out", out], home)


def middle(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def generate(folder: Path, flights: int) -> Path:
    run(["generate", "--flights", flights, "--out", folder], folder.with_name("home"))
    return folder


def time_part(part: Part, day: Path, small_day: Path) -> None:
    costs = [measure(part.arguments, day, small_day) for _ in range(part.repeats)]
    usual, seconds = middle(costs), [cost.seconds for cost in costs]
    times = f"{usual.seconds:.1f} s", f"{min(seconds):.1f} to {max(seconds):.1f} s"
    row(f"`{' '.join(part.arguments)}`", *times, f"{usual.peak_mb:.0f} MB")


def ten_times(part: Part, days: Sequence[Path], small_day: Path) -> bool:
    """The usual day is short enough to be swayed by a slow spell, so it is run on both sides."""
    usual, large = days
    costs = [measure(part.arguments, day, small_day) for day in (usual, usual, large, usual, usual)]
    ten = costs.pop(2)
    one = middle(costs)
    ratio = ten.seconds / one.seconds
    times = f"{one.seconds:.1f} s", f"{ten.seconds:.1f} s", f"{ratio:.1f}"
    row(f"`{part.arguments[0]}`", *times, f"{ten.peak_mb:,.0f} MB")
    return ratio <= MOST_FOR_TEN_TIMES


def main() -> None:
    names = [*PARTS, "scale"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    parser.add_argument("--repeats", type=int, help="default: 21 for solve, and 5 for a replay")
    parser.add_argument("--flights", type=int, default=33_000, help="of the generated day")
    arguments = parser.parse_args()
    flights = arguments.flights
    results: list[bool] = []
    with tempfile.TemporaryDirectory(prefix="slotstream-") as scratch:
        small_day = generate(Path(scratch, "small"), 50)
        day = arguments.scenario or generate(Path(scratch, "day"), flights)
        if parts := [PARTS[name] for name in arguments.parts if name in PARTS]:
            heading("Command", "Median", "Range", "Memory")
            for part in parts:
                part = part._replace(repeats=arguments.repeats or part.repeats)
                time_part(part, day, small_day)
        if "scale" in arguments.parts and not arguments.scenario:
            days = day, generate(Path(scratch, "large"), 10 * flights)
            heading("Command", f"{flights:,} flights", "Ten times as many", "Ratio", "Its memory")
            results += [ten_times(PARTS[name], days, small_day) for name in ("solve", "embedded")]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
