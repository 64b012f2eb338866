"""`slotstream worker`"""

from typing import Annotated

import typer

from slotstream.revision.policies import DEFAULT_POLICY
from slotstream.revision.settings import LIVE_DEFAULTS, named_settings
from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.LIVE)(worker)


def worker(
    context: typer.Context,
    method: options.MethodOption = "cg",
    reactionary_weight: options.WeightOption = None,
    rules: options.RulesOption = "operational",
    gap: options.GapOption = 0.01,
    effort: options.EffortOption = 1.0,
    policy: options.PolicyOption = DEFAULT_POLICY,
    capacity_model: options.CapacityModelOption = None,
    cost: options.CostOption = None,
    max_delay: options.MaxDelayOption = None,
    assignments: options.SetOption = None,
    deadline: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", min=0, help="The solver's time in a revision by the wall clock."
        ),
    ] = 0.5,
    keep_days: Annotated[
        float,
        typer.Option(
            metavar="DAYS", min=0, max=36500, help="A live run's stored history; 0 keeps it all."
        ),
    ] = 7,
    replays_only: Annotated[
        bool, typer.Option("--replays-only", help="Leave live runs as they are.", hidden=True)
    ] = False,
) -> None:
    """Run a DCB worker, which allocates slots and publishes CTOTs.

    It needs SLOTSTREAM_KAFKA and SLOTSTREAM_DATABASE_URL. Several share the runs.
    The settings go to new live runs: a run keeps those that it started with.
    """
    settings = named_settings(LIVE_DEFAULTS | options.given_settings(context))
    from slotstream_services.dcb_worker.reviser import WorkerOptions
    from slotstream_services.dcb_worker.service import serve
    from slotstream_services.runtime.config import Config
    from slotstream_services.runtime.logs import configure_logging

    config = Config.from_environment()
    configure_logging("worker", config)
    serve(config, WorkerOptions(None if replays_only else settings, deadline, keep_days))
