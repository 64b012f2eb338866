"""`slotstream runs`"""

import json
import sys
from typing import Annotated

import typer

from slotstream.errors import InputError
from slotstream_services.cli import options

RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A run's id.", show_default=False)]

EVENTS, FACTS = "events.jsonl", "run.json"


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="List, export and delete stored runs.")
    group.command("list")(list_)
    group.command()(export)
    group.command()(delete)
    app.add_typer(group, name="runs", rich_help_panel=options.RUNS)


def list_(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """List the stored runs, the newest first."""
    from rich.console import Console
    from rich.table import Table

    from slotstream_services.cli.stored import open_store
    from slotstream_services.store.runs import list_runs
    from slotstream_services.store.stored_run import describe

    with open_store() as database, database.read() as connection:
        rows = [describe(connection, run) for run in list_runs(connection)]
    if as_json:
        print(json.dumps(rows, indent=2))
    elif not rows:
        print("There are no stored runs. `slotstream replay` makes one.")
    else:
        columns = ("run_id", "kind", "status", "method", "flights", "revisions", "clock")
        table = Table(*columns, box=None, pad_edge=False)
        for row in rows:
            table.add_row(*("" if row[name] is None else str(row[name]) for name in columns))
        # Never narrower than the table: an id that is cut short cannot be copied.
        Console(markup=False, highlight=False, width=200).print(table)


def export(run_id: RunArgument, out: options.OutOption, force: options.ForceOption = False) -> None:
    """Write all that the store has of a run: its results, its event log and its settings."""
    from slotstream.analysis.result_folder import RESULT_FILES, write_results
    from slotstream.formats.output import check_output
    from slotstream_services.cli.reading import print_warnings
    from slotstream_services.cli.results import print_results
    from slotstream_services.cli.stored import open_store
    from slotstream_services.store.log import read_bodies
    from slotstream_services.store.runs import get_run
    from slotstream_services.store.stored_run import describe, load_outcome

    check_output(out, force, (*RESULT_FILES, EVENTS, FACTS))
    with open_store() as database, database.read() as connection:
        run = get_run(connection, run_id)
        outcome = load_outcome(connection, run_id)
        facts = {"format": 1, **describe(connection, run), "flights": len(outcome.allocations)}
        facts["incomplete"] = outcome.incomplete
        facts["settings"] = json.loads(run.settings.model_dump_json())
        # In valid JSON a line break can only be white space between values.
        log = (b.replace("\n", " ").replace("\r", " ") for b in read_bodies(connection, run_id))
        beside = {EVENTS: log, FACTS: [json.dumps(facts, indent=2)]}
        summary = write_results(outcome, out, force, beside)
    print_results(outcome, summary, out)
    if outcome.incomplete:
        print_warnings([outcome.incomplete])


def delete(
    run_ids: Annotated[list[str], typer.Argument(metavar="RUN...", show_default=False)],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask about a live run.")] = False,
) -> None:
    """Delete runs from the store. A replay can be made again; a live run cannot."""
    from slotstream_services.cli.stored import open_store
    from slotstream_services.store.runs import delete_run, get_run

    with open_store() as database:
        with database.read() as connection:
            runs = [get_run(connection, run_id) for run_id in dict.fromkeys(run_ids)]
        for run in runs:
            if run.kind == "live" and not yes:
                if not sys.stdin.isatty():
                    raise InputError(f"run {run.run_id} is live; add --yes to delete it for good")
                typer.confirm(f"Delete the live run {run.run_id} for good?", abort=True)
        for run in runs:
            with database.write() as connection:
                delete_run(connection, run.run_id)
            print(f"Deleted {run.run_id}")
