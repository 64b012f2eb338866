"""What the commands that read users' files share: options, progress and printing."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated

import typer

from slotstream.formats.reading import Reading
from slotstream.network.scenario import Scenario
from slotstream.text import printable

_PANEL = "Ambiguous files"
_REPORTED_BYTES = 8 << 20

EncodingOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The code page of files that are not Unicode, such as cp1250.",
        rich_help_panel=_PANEL,
    ),
]
DateOrderOption = Annotated[
    str | None,
    typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2025.", rich_help_panel=_PANEL),
]
MapOption = Annotated[
    list[str] | None,
    typer.Option("--map", metavar="FIELD=HEADING", help="Name a column, as in rate=Limit."),
]
SetsOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Sets of aerodromes, in rows of NAME,AIRPORT,AIRPORT..."),
]
VolumesOption = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN", help="Only these traffic volumes, such as 'LF*' or '*/ARR'."),
]


def volume_filter(patterns: Sequence[str] | None) -> Callable[[str], bool]:
    parts = [part.strip().upper() for pattern in patterns or ["*"] for part in pattern.split(",")]
    return lambda volume: any(fnmatchcase(volume.upper(), part) for part in parts)


@contextmanager
def watched_reading(encoding: str | None, date_order: str | None) -> Iterator[Reading]:
    """Give a `Reading` that shows its progress: as bars on a terminal, and else in a few lines."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn

    name = TextColumn("{task.description}", markup=False)
    bars = Progress(
        *(name, BarColumn(), TaskProgressColumn()),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    tasks: dict[Path, TaskID] = {}
    quarters: dict[Path, int] = {}

    def show(path: Path, done: int, total: int) -> None:
        if path not in tasks:
            tasks[path] = bars.add_task(f"Reading {printable(path.name)}", total=total)
        bars.update(tasks[path], completed=done)
        if bars.disable and total > _REPORTED_BYTES and 4 * done // total > quarters.get(path, 0):
            quarters[path] = 4 * done // total
            say(f"Reading {path.name}: {25 * quarters[path]}%", error=True)

    if not bars.disable:
        bars.start()
    try:
        yield Reading(encoding, date_order, progress=show, has_flags=True)
    finally:
        if not bars.disable:
            bars.stop()


def say(text: object, error: bool = False) -> None:
    """Print one line that may hold a user's text, on a terminal of any encoding."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(printable(str(text)).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def print_warnings(warnings: Sequence[object], most: int | None = None, rest: str = "") -> None:
    for warning in warnings[:most]:
        say(f"warning: {warning}", error=True)
    if most and len(warnings) > most:
        say(f"warning: and {len(warnings) - most:,} more{rest}", error=True)


def print_summary(scenario: Scenario) -> None:
    from slotstream.formats.scenario.checks import summary

    for count, what in summary(scenario):
        say(f"{count:>12,}  {what}")
