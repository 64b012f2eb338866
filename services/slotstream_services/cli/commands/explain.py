"""`slotstream explain`"""

from typing import Annotated

import typer

from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.RUNS)(explain)


def explain(
    flight: Annotated[
        str, typer.Argument(metavar="FLIGHT", help="A flight id or callsign.", show_default=False)
    ],
    run_id: Annotated[
        str | None,
        typer.Option("--run", metavar="ID", help="A stored run.", show_default="the latest"),
    ] = None,
    at: Annotated[
        str, typer.Option(metavar="TIME", help="As the run stood then, such as 09:30 (UTC).")
    ] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print what the API gives.")] = False,
) -> None:
    """Say why a flight has its CTOT: what was full at each earlier take-off, and who held it."""
    from pydantic import TypeAdapter

    from slotstream_services.cli.stored import open_store
    from slotstream_services.monitor.explaining import as_text, explain_flight

    with open_store() as database, database.read() as connection:
        view = explain_flight(connection, flight, run_id, at)
    print(TypeAdapter(type(view)).dump_json(view, indent=2).decode() if as_json else as_text(view))
