"""`slotstream plan flows`"""

from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slotstream.allocation.traits import Method
from slotstream.errors import SlotstreamError
from slotstream.planning.flows.settings import MODELS, FlowSettings
from slotstream_services.cli import options
from slotstream_services.cli.plain_settings import assigned, describe_settings, validated

if TYPE_CHECKING:
    from slotstream.planning.flows.study import FlowStudy
    from slotstream.planning.flows.tactical import Replays


# Typer takes a list of an enum's members, but not of a Literal's.
class _Model(StrEnum):
    baldist = "baldist"
    delint1 = "delint1"
    delint2 = "delint2"


def register(app: typer.Typer) -> None:
    app.command(epilog=describe_settings(FlowSettings))(flows)


def flows(
    scenario: options.ScenarioArgument,
    out: options.OutOption,
    models: Annotated[
        list[_Model] | None, typer.Option("--model", help="May be repeated.", show_default="all")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The period's start: HH:MM or ISO 8601.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The period's end.")] = None,
    history: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="An earlier plan's history.csv, for the equity cost."),
    ] = None,
    replay: Annotated[
        Method | None,
        typer.Option(
            metavar="M", help="Replay the day as filed and as rerouted, with this method."
        ),
    ] = None,
    gap: Annotated[float, typer.Option(help="Proven relative gap at which a model stops.")] = 0.01,
    time_limit: options.TimeLimitOption = 600,
    assignments: options.OwnSetOption = None,
    force: options.ForceOption = False,
) -> None:
    """Give each flow of flights one route. Ctrl-C keeps the best plan so far."""
    from slotstream.analysis.report.flows import render_flows
    from slotstream.formats.flow_plan import FLOW_PLAN_FILES, read_history, write_study
    from slotstream.formats.output import check_output, output_folder
    from slotstream.formats.scenario import load_scenario
    from slotstream.planning.flows.study import explain_failures, plan_flows
    from slotstream.planning.flows.tactical import replay_both
    from slotstream.planning.runner import ScipRunner
    from slotstream.revision.settings import named_settings
    from slotstream_services.cli.solver_progress import showing_progress

    if replay is not None:
        named_settings({"method": replay})  # an unknown one is refused before the planning
    flags = {"start": start, "end": end, "gap": gap, "time_limit_s": time_limit}
    settings = validated(FlowSettings, assigned(FlowSettings, flags, assignments))
    chosen = [name for name in MODELS if name in (models or MODELS)]
    check_output(out, force, FLOW_PLAN_FILES)
    earlier = None if history is None else read_history(history)
    day = load_scenario(scenario)
    with showing_progress(ScipRunner) as runner:
        study = plan_flows(day, settings, chosen, earlier, runner)
        replays = None if replay is None else replay_both(study, replay, runner)
        runner.report("Writing the plan")
        with output_folder(out, force, "flow plan", FLOW_PLAN_FILES) as folder:
            write_study(study, replays, folder)
            (folder / "report.html").write_text(render_flows(study, replays), encoding="utf-8")
    _show(study, replays, out)
    failed = {title: each for title, each in study.failures.items() if title.lower() in chosen}
    if failed and not study.interrupted:
        raise SlotstreamError(explain_failures(failed))


def _show(study: "FlowStudy", replays: "Replays | None", out: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from slotstream.analysis.report.flows import replay_table, results_table
    from slotstream.planning.flows.figures import with_a_choice

    def show(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        table.add_column(headings[0], no_wrap=True)
        for heading in headings[1:]:
            table.add_column(heading.replace(" under ", "\nunder\n"), justify="right")
        for row in rows:
            table.add_row(*row)
        console.print(table)

    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    problem = study.problem
    console.print(
        f"{problem.scenario.name or 'Scenario'}: {len(problem.flows):,} flows, "
        f"{len(with_a_choice(study)):,} with a choice of routes, "
        f"{problem.period.intervals} intervals of {problem.settings.interval_min} min"
    )
    show(["", *(run.title for run in study.runs.values())], results_table(study))
    if replays is not None:
        headings = [f"Replay by {replays.method}", "As filed", "Rerouted", "Change"]
        show(headings, replay_table(replays))
    for note in study.notes():
        console.print(f"note: {note}")
    console.print(f"Scenario with the routes of {study.adopted.upper()}: {out / 'scenario'}")
    console.print(f"Report: {(out / 'report.html').resolve().as_uri()}")
