"""`slotstream validate`: list all that is wrong with a scenario, and sum it up."""

from typing import Annotated

import typer

from slotstream.formats.reading import counted
from slotstream_services.cli import reading as shared
from slotstream_services.cli.options import DAYS, ScenarioArgument


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=DAYS)(validate)


def validate(
    folder: ScenarioArgument,
    strict: Annotated[bool, typer.Option("--strict", help="Fail on warnings too.")] = False,
    encoding: shared.EncodingOption = None,
    date_order: shared.DateOrderOption = None,
) -> None:
    """List all of a scenario's faults at once, warn of what looks unintended, and sum it up."""
    from slotstream.formats.scenario import read_scenario
    from slotstream.formats.scenario.checks import doubts

    with shared.watched_reading(encoding, date_order) as reading:
        scenario = read_scenario(folder, reading)
    faults = sorted(reading.faults, key=lambda fault: (str(fault.file), fault.line or 0))
    warnings = [*reading.warnings, *(doubts(scenario) if scenario.flights else ())]
    for fault in faults:
        shared.say(f"error: {fault}", error=True)
    shared.print_warnings(warnings)
    kind = " (synthetic)" if scenario.synthetic else ""
    shared.say(f"{scenario.name}{kind}{', without its faulty rows' if faults else ''}")
    shared.print_summary(scenario)
    shared.say(f"{counted(len(faults), 'fault')}, {counted(len(warnings), 'warning')}")
    if faults or (strict and warnings):
        raise typer.Exit(2)
