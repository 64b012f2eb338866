"""`slotstream solve`"""

from typing import Annotated

import typer

from slotstream.revision.policies import DEFAULT_POLICY
from slotstream.revision.settings import named_settings
from slotstream_services.cli import options

DeadlineOption = Annotated[
    float | None,
    typer.Option(
        "--deadline", metavar="SECONDS", min=0, help="Stop then, with the best allocation so far."
    ),
]


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ALLOCATE)(solve)


def solve(
    context: typer.Context,
    scenario: options.ScenarioArgument,
    out: options.OutOption,
    method: options.MethodOption = "cg",
    reactionary_weight: options.WeightOption = None,
    gap: options.GapOption = 0.01,
    effort: options.EffortOption = 1.0,
    reroute: options.RerouteOption = False,
    policy: options.PolicyOption = DEFAULT_POLICY,
    capacity_model: options.CapacityModelOption = None,
    cost: options.CostOption = None,
    max_delay: options.MaxDelayOption = None,
    deadline: DeadlineOption = None,
    assignments: options.SetOption = None,
    force: options.ForceOption = False,
) -> None:
    """Allocate a day once, with every plan and regulation known and no delay events.

    Ctrl-C ends the search, and writes the best allocation so far.
    """
    from slotstream.allocation.progress import ProgressReporter
    from slotstream.revision import static
    from slotstream_services.cli.days import load_day
    from slotstream_services.cli.results import check_destination, deliver
    from slotstream_services.cli.solver_progress import showing_progress

    given = options.given_settings(context)
    named_settings(given)  # a faulty one is refused before the day is read
    check_destination(out, force)
    day = load_day(scenario, given)
    with showing_progress(
        ProgressReporter, quiet_s=1.0, model=day.settings.allocation.cost
    ) as reporter:
        outcome = static.solve(day.scenario, day.settings, deadline, reporter)
    deliver(outcome, out, force)
