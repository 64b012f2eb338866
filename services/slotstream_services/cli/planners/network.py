"""`slotstream plan network`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slotstream.planning.central.settings import NetworkMethod, NetworkSettings
from slotstream_services.cli import options
from slotstream_services.cli.plain_settings import assigned, describe_settings, validated

if TYPE_CHECKING:
    from slotstream.planning.central.study import NetworkStudy


def register(app: typer.Typer) -> None:
    app.command(epilog=describe_settings(NetworkSettings))(network)


def network(
    scenario: options.ScenarioArgument,
    out: options.OutOption,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="HH:MM or ISO 8601. Earlier take-offs are airborne."),
    ] = None,
    method: Annotated[
        NetworkMethod, typer.Option(help="exact hands SCIP the whole model: for small days.")
    ] = "heuristic",
    airline_fairness: Annotated[
        float, typer.Option(metavar="WEIGHT", help="The paper uses 1 for low and 1000 for high.")
    ] = 0,
    current_practice: Annotated[
        bool, typer.Option("--current-practice", help="Also simulate today's separate decisions.")
    ] = False,
    gap: Annotated[float, typer.Option(help="Proven relative gap at which to stop.")] = 0.02,
    time_limit: options.TimeLimitOption = 300,
    assignments: options.OwnSetOption = None,
    force: options.ForceOption = False,
) -> None:
    """Choose delays, routes, diversions and cancellations at once. Ctrl-C keeps the best plan."""
    from slotstream.analysis.report.network import render_network
    from slotstream.formats.network_plan import NETWORK_PLAN_FILES, write_plan
    from slotstream.formats.output import check_output, output_folder
    from slotstream.formats.scenario import load_scenario
    from slotstream.planning.central.study import plan_network
    from slotstream.planning.runner import ScipRunner
    from slotstream_services.cli.solver_progress import showing_progress

    flags = {"start": start, "method": method, "airline_fairness": airline_fairness}
    limits = {"gap": gap, "time_limit_s": time_limit}
    settings = validated(
        NetworkSettings, assigned(NetworkSettings, {**flags, **limits}, assignments)
    )
    check_output(out, force, NETWORK_PLAN_FILES)
    day = load_scenario(scenario)
    with showing_progress(ScipRunner) as runner:
        study = plan_network(day, settings, runner, practice=current_practice)
        runner.report("writing the plan")
        with output_folder(out, force, "network plan", NETWORK_PLAN_FILES) as folder:
            write_plan(study, folder)
            (folder / "report.html").write_text(render_network(study), encoding="utf-8")
    _show(study, out)


def _show(study: "NetworkStudy", out: Path) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from slotstream.analysis.report.network import comparisons, results_table

    flights, solution = study.instance.flights, study.central
    airborne = sum(flight.airborne for flight in flights)
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print(
        f"{study.scenario.name or 'Scenario'}: {len(flights):,} flights, {airborne:,} airborne; "
        f"proven gap {solution.gap:.2%} in {solution.solve_s:.1f} s"
    )
    headings, *rows = results_table(study)
    columns = [Column(title.replace(" ", "\n", 1), justify="right") for title in headings[1:]]
    table = Table("", *columns, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*row)
    console.print(table)
    for title, share in comparisons(study).items():
        console.print(f"{title}: {share}")
    for note in study.notes():
        console.print(f"note: {note}")
    console.print(f"Report: {(out / 'report.html').resolve().as_uri()}")
