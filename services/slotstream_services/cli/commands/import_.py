"""`slotstream import`: make a scenario of the files that people have."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slotstream.network.fields import MAX_DELAY_MIN
from slotstream_services.cli.importing import (
    Common,
    ImportCommand,
    Traffic,
    run_import,
    with_common_options,
)
from slotstream_services.cli.navdata import NavdataOption
from slotstream_services.cli.options import DAYS

if TYPE_CHECKING:
    from slotstream.formats.importers.assemble import RegulationFiles
    from slotstream.formats.importers.job import Job

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Plain, or packed as .gz, .bz2, .xz, .zip or .7z."),
]
DelaysOption = Annotated[
    bool, typer.Option("--delays", help="Turn late actual times into delay events.")
]
DelayNoticeOption = Annotated[
    int,
    typer.Option(
        metavar="MIN", min=0, max=MAX_DELAY_MIN, help="How long before EOBT they are announced."
    ),
]
_DELAY_NOTICE_MIN = 30


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Make a scenario of a historic day's files.")
    for command in (so6, rnd, b2b, flights):
        group.command(cls=ImportCommand)(with_common_options(command))
    app.add_typer(group, name="import", rich_help_panel=DAYS)


def so6(common: Common, files: Files) -> None:
    """Tracks in SO6, as NEST and DDR2 write them. Entries come from --airspace."""
    from slotstream.formats.importers.so6 import import_so6

    run_import(common, files, lambda paths, job, _: (import_so6(paths, job), ()))


def rnd(
    common: Common,
    files: Files,
    delays: DelaysOption = False,
    delay_notice_min: DelayNoticeOption = _DELAY_NOTICE_MIN,
) -> None:
    """A day of the EUROCONTROL R&D archive: Flights with FIRs, AUAs or Points, or their folder."""
    from slotstream.formats.importers.rnd import import_rnd

    notice_min = delay_notice_min if delays else None
    run_import(common, files, lambda paths, job, _: import_rnd(paths, job, notice_min))


def b2b(common: Common, files: Files) -> None:
    """NM B2B replies: flight lists, regulation lists, or both.

    Regulations alone are written as regulations.csv, to the folder or the .csv file in --out.
    """
    from slotstream.formats.importers.b2b_flights import B2bFlights

    def read(paths: list[Path], job: "Job", regulations: "RegulationFiles") -> Traffic | None:
        listed = B2bFlights(job)
        for path in paths:
            regulations.read(path, listed)
        return None if regulations.replies and not listed.seen else (listed.plans(), ())

    run_import(common, files, read, may_lack_flights=True)


def flights(
    common: Common,
    files: Files,
    airport: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            help="The list's own airport, whose day it is; or 'none'.",
            show_default="the one in every row",
        ),
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(
            metavar="ZONE",
            help="Such as Europe/Paris, or 'local' for each airport's own.",
            show_default="UTC, or that of a known source",
        ),
    ] = None,
    sheet: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="The sheet of a workbook. Repeat it for several."),
    ] = None,
    delays: DelaysOption = False,
    delay_notice_min: DelayNoticeOption = _DELAY_NOTICE_MIN,
    navdata: NavdataOption = None,
) -> None:
    """A flight list: an airport's day, a timetable, US or Brazilian records, or a tracker's."""
    from slotstream.formats.importers.flight_list import ListOptions, import_flight_list
    from slotstream.formats.navigation import load_navigation

    notice_min = delay_notice_min if delays else None
    options = ListOptions(common.split_map()[1], airport, timezone, sheet or (), notice_min)

    def read(paths: list[Path], job: "Job", _: "RegulationFiles") -> Traffic:
        if navdata:
            job.navigation = load_navigation(navdata, job.reading)
            job.report.notes.append(f"the navigation data has {job.navigation}")
        return import_flight_list(paths, job, options)

    run_import(common, files, read, maps_traffic=True)
