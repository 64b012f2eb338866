"""`slotstream record`"""

import sys
from dataclasses import replace
from typing import Annotated

import typer

from slotstream.errors import InputError
from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.LIVE)(record)


def record(
    out: options.OutOption,
    run_id: Annotated[str, typer.Argument(metavar="[RUN]", help="A run's id.")] = "live",
    force: options.ForceOption = False,
) -> None:
    """Save what a live run has been told so far as a scenario that replays, with its settings."""
    from slotstream.formats.output import check_output
    from slotstream.formats.scenario import save_scenario
    from slotstream.formats.scenario.layout import FILES
    from slotstream.revision import recording
    from slotstream_services.cli.reading import print_warnings
    from slotstream_services.cli.stored import open_store
    from slotstream_services.store.log import read_events
    from slotstream_services.store.runs import get_run, load_airspaces
    from slotstream_services.store.stored_run import why_incomplete

    check_output(out, force, FILES)
    with open_store() as database, database.read() as connection:
        run = get_run(connection, run_id)
        day, left_out = recording.record(read_events(connection, run_id))
        airspaces = load_airspaces(connection, run_id)
        # Of a live run, only what it has been told so far is expected.
        if run.pruned_revision or run.kind == "replay":
            print_warnings([*filter(None, [why_incomplete(connection, run)])])
    if not day.flights:
        raise InputError(f"the run {run_id} has no flight plans to record")
    settings = recording.replayable_settings(run.settings)
    day = replace(
        day, airspaces=airspaces, name=run.name, synthetic=run.synthetic, settings=settings
    )
    save_scenario(day, out, force)
    print(
        f"Recorded {len(day.flights):,} flights, {len(day.regulations):,} regulations and "
        f"{len(day.delays):,} delays in {out}"
    )
    if "method" not in settings:
        method = run.settings.allocation.method
        print(f"A scenario names no code to run: replay it with --method {method}", file=sys.stderr)
    if left_out:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in sorted(left_out.items()))
        print(f"A scenario has no place for these events: {kinds}", file=sys.stderr)
