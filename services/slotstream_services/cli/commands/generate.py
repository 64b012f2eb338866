"""`slotstream generate`: write a synthetic day."""

from collections.abc import Sequence
from typing import Annotated

import typer

from slotstream.network.scenario import Scenario
from slotstream.synthetic import presets
from slotstream.synthetic.settings import DaySettings
from slotstream_services.cli import hints, options
from slotstream_services.cli.options import DAYS, ForceOption, OutOption
from slotstream_services.cli.plain_settings import assigned, describe_settings


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=DAYS, epilog=describe_settings(DaySettings))(generate)


def generate(
    out: OutOption,
    flights: Annotated[
        int | None,
        typer.Option(metavar="N", help="Flights in the day, 10 to 500,000.", show_default="33000"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same day.")] = 0,
    severity: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            help="1, 2 or 3 regulates about 16, 29 or 42% of flights.",
            show_default="1",
        ),
    ] = None,
    routes: Annotated[
        int | None,
        typer.Option(metavar="N", help="Alternative routes per flight, up to 5.", show_default="0"),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"A kind of day: {', '.join(presets.names())}."),
    ] = None,
    assignments: options.OwnSetOption = None,
    force: ForceOption = False,
) -> None:
    """Write a seeded, synthetic European day as a scenario folder."""
    from slotstream.formats.scenario import save_scenario
    from slotstream.synthetic.day import generate_day

    flags = {"flights": flights, "seed": seed, "severity": severity, "routes": routes}
    scenario = generate_day(assigned(DaySettings, flags, assignments), preset)
    save_scenario(scenario, out, force=force)
    print(f"{scenario.name}, written to {out}", *_contents(scenario), sep="\n  ")
    purpose = presets.load(preset).command if preset else ()
    print("Next:", hints.command(*(purpose or ("solve",)), out, "--out", "RESULTS"))


def _contents(scenario: Scenario) -> Sequence[str]:
    plans = scenario.flights
    counts = {
        "aircraft": len({plan.registration for plan in plans}),
        "airports": len({plan.adep for plan in plans} | {plan.ades for plan in plans}),
        "sectors": len(scenario.airspaces),
        "regulations": len(scenario.regulations),
        "declared capacities": len(scenario.capacities),
        "capacity updates": len(scenario.capacity_updates),
        "delay events": len(scenario.delays),
        "alternative routes": sum(len(plan.routes) for plan in plans),
    }
    return [f"{count:>8,} {name}" for name, count in counts.items() if count]
