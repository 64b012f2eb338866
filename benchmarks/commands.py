"""Whole commands, timed beside an earlier release's in the same run.

python -m benchmarks.commands [SCENARIO] [--parts solve embedded kafka scale]

The earlier release is installed from git into build/, once. Without a folder the day is generated.
The exit status is 1 if a command has lost its lead, or needs more memory than the earlier one.
"""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import venv
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.tables import heading, row

ROOT = Path(__file__).resolve().parent.parent
FIRST_RELEASE = "6db02db"
FLIGHTS = 33_000
_LOOK_EVERY_S, _CHILDREN_EVERY_S = 0.05, 0.5


class Part(NamedTuple):
    arguments: tuple[str, ...]
    least_ratio: float
    repeats: int


PARTS = {
    "solve": Part(("solve",), 2.0, 21),
    "embedded": Part(("replay",), 2.5, 5),
    "kafka": Part(("replay", "--via", "kafka"), 1.5, 5),
}
MOST_FOR_TEN_TIMES = 12


class Cost(NamedTuple):
    """`peak_mb` adds up the command's Python processes, and so leaves out the servers."""

    seconds: float
    peak_mb: float


def install(commit: str) -> Path:
    """Return the Python of an environment that has a commit installed."""
    folder = ROOT / "build" / f"release-{commit}"
    python, done = folder / ".venv" / "bin" / "python", folder / ".installed"
    if not done.exists():
        print(f"Installing {commit} into {folder}", file=sys.stderr)
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        venv.create(folder / ".venv", with_pip=True, clear=True)
        pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
        subprocess.run([*pip, "-c", "constraints.txt", "."], cwd=folder, check=True)
        done.touch()
    return python


def run(python: Path, arguments: Sequence[object], home: Path) -> Cost:
    """Run `slotstream` with the store in `home`, from its start until it has ended."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SLOTSTREAM_")}
    environment["SLOTSTREAM_HOME"] = str(home)
    environment["SLOTSTREAM_CACHE"] = os.environ.get("SLOTSTREAM_CACHE", "")
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    if python != Path(sys.executable):
        environment.pop("PYTHONPATH", None)
    command = [str(python), "-m", "slotstream_services", *map(str, arguments)]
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
    return run(Path(sys.executable), arguments, scratch / "home").seconds


def measure(python: Path, arguments: Sequence[str], day: Path, small_day: Path) -> Cost:
    """A small day goes first, which compiles the kernels and creates the store."""
    if FIRST_RELEASE not in str(python):  # which has no other policy, and so no such flag
        arguments = [*arguments, "--policy", "paper"]
    with tempfile.TemporaryDirectory(prefix="slotstream-") as name:
        home, out = Path(name, "home"), Path(name, "out")
        run(python, [*arguments, small_day, "--out", out], home)
        return run(python, [*arguments, day, "--out", out], home)


def middle(costs: Sequence[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def generate(folder: Path, flights: int, all_entries: bool = False) -> Path:
    settings = ["--flights", flights, "--set", f"all_entries={all_entries}"]
    run(Path(sys.executable), ["generate", *settings, "--out", folder], folder.with_name("home"))
    return folder


def beside(earlier: Path, part: Part, day: Path, small_day: Path) -> bool:
    """The two take turns, so that a slow spell of the machine slows both."""
    pythons = earlier, Path(sys.executable)
    pairs = [
        [measure(python, part.arguments, day, small_day) for python in pythons]
        for _ in range(part.repeats)
    ]
    then, now = (middle(costs) for costs in zip(*pairs, strict=True))
    ratio = then.seconds / now.seconds
    times = f"{then.seconds:.1f} s", f"{now.seconds:.1f} s", f"{ratio:.2f}"
    row(f"`{' '.join(part.arguments)}`", *times, f"{then.peak_mb:.0f} MB", f"{now.peak_mb:.0f} MB")
    return ratio >= part.least_ratio and now.peak_mb <= then.peak_mb


def ten_times(part: Part, days: Sequence[Path], small_day: Path) -> bool:
    """The usual day is short enough to be swayed by a slow spell, so it is run on both sides."""
    usual, large = days
    costs = [
        measure(Path(sys.executable), part.arguments, day, small_day)
        for day in (usual, usual, large, usual, usual)
    ]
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
    parser.add_argument("--all-entries", action="store_true", help="with unregulated sectors too")
    parser.add_argument("--release", default=FIRST_RELEASE, help="the commit to compare with")
    parser.add_argument("--repeats", type=int, help="default: 21 for solve, and 5 for a replay")
    arguments = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory(prefix="slotstream-") as scratch:
        small_day = generate(Path(scratch, "small"), 50)
        day = arguments.scenario or generate(Path(scratch, "day"), FLIGHTS, arguments.all_entries)
        if parts := [PARTS[name] for name in arguments.parts if name in PARTS]:
            earlier = install(arguments.release)
            heading("Command", arguments.release, "Now", "Times as fast", "Memory then", "Now")
            for part in parts:
                part = part._replace(repeats=arguments.repeats or part.repeats)
                results.append(beside(earlier, part, day, small_day))
        if "scale" in arguments.parts and not arguments.scenario:
            days = day, generate(Path(scratch, "large"), 10 * FLIGHTS, arguments.all_entries)
            heading("Command", f"{FLIGHTS:,} flights", "Ten times as many", "Ratio", "Its memory")
            results += [ten_times(PARTS[name], days, small_day) for name in ("solve", "embedded")]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
