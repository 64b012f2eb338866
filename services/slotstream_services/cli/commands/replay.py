"""`slotstream replay`"""

import math
import os
from pathlib import Path
from typing import Annotated, Literal

import typer

from slotstream.allocation.traits import Method
from slotstream.errors import InputError
from slotstream.revision.policies import DEFAULT_POLICY
from slotstream.revision.settings import named_settings
from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ALLOCATE)(replay)


def replay(
    context: typer.Context,
    scenarios: Annotated[
        list[Path],
        typer.Argument(
            metavar="SCENARIO...",
            help="A scenario folder. Of several, each gets its own folder in DIR.",
            show_default=False,
        ),
    ],
    out: options.OutOption,
    method: options.MethodOption = "cg",
    reactionary_weight: options.WeightOption = None,
    via: Annotated[
        Literal["embedded", "kafka"],
        typer.Option(help="In one process, or through Kafka with a process for each service."),
    ] = "embedded",
    rules: options.RulesOption = "operational",
    no_reactionary: Annotated[
        bool, typer.Option("--no-reactionary", help="Delay is not passed on along rotations.")
    ] = False,
    no_delays: Annotated[
        bool, typer.Option("--no-delays", help="Leave out the scenario's delay events.")
    ] = False,
    cold: Annotated[bool, typer.Option("--cold", help="Solve each revision from nothing.")] = False,
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Times real time.", show_default="as fast as possible"),
    ] = None,
    gap: options.GapOption = 0.01,
    effort: options.EffortOption = 1.0,
    reroute: options.RerouteOption = False,
    policy: options.PolicyOption = DEFAULT_POLICY,
    capacity_model: options.CapacityModelOption = None,
    cost: options.CostOption = None,
    max_delay: options.MaxDelayOption = None,
    beside: Annotated[
        Method | None,
        typer.Option(metavar="M", help="Also show what this method makes of the day."),
    ] = None,
    run_id: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="The run's id.", show_default="from the day and the settings"
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=64, help="Days at a time.", show_default="a core each, up to 4"
        ),
    ] = None,
    skip_finished: Annotated[
        bool,
        typer.Option(
            "--skip-finished", help="Use a day's stored run, if it is finished, as it is."
        ),
    ] = False,
    assignments: options.SetOption = None,
    force: options.ForceOption = False,
) -> None:
    """Run a day in 5-minute revisions, store it, and publish its CTOTs.

    An interrupted replay resumes when the same command is given again.
    """
    if speed is not None and not (0 < speed < math.inf):
        raise InputError("--speed: expected a number above 0, such as 60 for an hour a minute")
    given = options.given_settings(context)
    if beside is not None:
        named_settings({"method": beside})  # an unknown one is refused before the replay
    from slotstream_services.cli.days import load_day
    from slotstream_services.cli.results import check_destination

    day = None
    if len(scenarios) == 1:
        check_destination(out, force)
        day = load_day(scenarios[0], given)
    from slotstream_services.cli.replaying import ReplayRequest, replay_many, replay_one
    from slotstream_services.local.stack import interruptible

    request = ReplayRequest(given, via, speed, beside, force, run_id, skip_finished)
    with interruptible():
        if day is not None:
            replay_one(day, out, request)
        else:
            replay_many(scenarios, out, request, workers or min(4, os.cpu_count() or 1))
