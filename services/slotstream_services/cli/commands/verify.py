"""`slotstream verify`"""

from typing import Annotated

import typer

from slotstream.errors import SlotstreamError
from slotstream_services.cli import options

FAULTS_SHOWN = 20
OTHER_RULES = "it was made under other slot rules"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.RUNS)(verify)


def verify(
    run_id: Annotated[
        str | None, typer.Argument(metavar="[RUN]", help="A run's id.", show_default="every run")
    ] = None,
) -> None:
    """Rebuild a run's state from its event log, and compare it with what is stored."""
    from slotstream_services.cli.stored import open_store
    from slotstream_services.dcb_worker.audit import audit
    from slotstream_services.store.runs import get_run, list_runs

    faulty = []
    with open_store() as database, database.read() as connection:
        runs = list_runs(connection) if run_id is None else [get_run(connection, run_id)]
        if not runs:
            print("There are no stored runs.")
        for run in runs:
            result = audit(connection, run)
            if (first := result.rebuilt_from) is None:
                why = "the start of its log is pruned" if run.pruned_revision else OTHER_RULES
                basis = f"checked against the engine's records, with no revision rebuilt, as {why}"
            else:
                basis = (
                    f"rebuilt from revision {first:,} ({result.events:,} events"
                    f" in {run.revision - first + 1:,} revisions)"
                )
                if first > 1:
                    basis += f", as {OTHER_RULES} until then"
            verdict = f"{len(result.faults):,} differences" if result.faults else "all agree"
            print(
                f"{run.run_id}: {result.flights:,} flights and {result.updates:,} CTOT updates"
                f" {basis}: {verdict}"
            )
            for fault in result.faults[:FAULTS_SHOWN]:
                print(f"  {fault}")
            if result.faults:
                faulty.append(run.run_id)
    if faulty:
        raise SlotstreamError(f"the stored state of {', '.join(faulty)} does not match the log")
