"""`slotstream compare`"""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slotstream.revision.policies import DEFAULT_POLICY
from slotstream_services.cli import options

if TYPE_CHECKING:
    from slotstream.analysis.comparing.results import CaseResult, Comparison

# Each worker holds a whole day, so more than this would sooner exhaust memory than save time.
_MOST_JOBS_UNASKED = 8


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ALLOCATE)(compare)


def compare(
    context: typer.Context,
    scenario: options.ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")] = Path(
        "comparison"
    ),
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="M,...",
            help="Any of casa, fpfs, cg, chronological, repair, or your own as MODULE:NAME. "
            "Default: the first three.",
        ),
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option(
            "--reactionary-weight",
            metavar="C,...",
            help="Weights for cg and repair. Default: 0, 0.1, 0.5, 1, 2, 10, inf.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--setting",
            metavar="S,...",
            help="Any of static, reactionary (replayed, with reactionary delay) and disturbed "
            "(with delay events too). Default: all three, or static with --fairness.",
        ),
    ] = None,
    fairness: Annotated[
        bool, typer.Option("--fairness", help="Compare cg's settings for fairness instead.")
    ] = False,
    tolerances: Annotated[
        bool | None,
        typer.Option(
            help="Also draw delay against peak load, for each method as its tolerance varies.",
            show_default="under the rolling rule",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Runs at a time. Default: one a core, up to 8.")
    ] = None,
    rules: options.RulesOption = "operational",
    gap: options.GapOption = 0.01,
    effort: options.EffortOption = 1.0,
    policy: options.PolicyOption = DEFAULT_POLICY,
    capacity_model: options.CapacityModelOption = None,
    cost: options.CostOption = None,
    max_delay: options.MaxDelayOption = None,
    assignments: options.SetOption = None,
    force: options.ForceOption = False,
) -> None:
    """Run methods and reactionary weights on one day, and set their indicators side by side."""
    from slotstream.analysis.comparing.comparison_folder import COMPARISON_FILES, write_comparison
    from slotstream.analysis.comparing.running import compare as run_comparison
    from slotstream.formats.output import check_output
    from slotstream_services.cli.days import load_day
    from slotstream_services.cli.reading import print_warnings

    given = options.given_settings(context)
    numbers = [_weight(text) for text in _listed(weights)]
    check_output(out, force, COMPARISON_FILES)
    day = load_day(scenario, given)
    comparison = run_comparison(
        day.scenario,
        day.settings,
        methods=_listed(methods),
        weights=numbers,
        settings=_listed(settings),
        fairness=fairness,
        tolerances=tolerances,
        jobs=jobs or min(_cores(), _MOST_JOBS_UNASKED),
        on_run=_report_progress,
    )
    _show(comparison)
    print_warnings(comparison.cautions)
    write_comparison(comparison, out, force)
    print(f"Results: {out}\nReport:  {(out / 'report.html').resolve().as_uri()}")


def _listed(values: list[str] | None) -> list[Any]:
    """An option may be repeated, or list its values with commas."""
    return [part.strip() for value in values or () for part in value.split(",")]


def _weight(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise typer.BadParameter(
            f"{text!r} is not a number or inf", param_hint="--reactionary-weight"
        ) from None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _report_progress(run: "CaseResult", finished: int, total: int) -> None:
    print(f"[{finished}/{total}] {run.case.setting}: {run.case.label}", file=sys.stderr)


def _show(comparison: "Comparison") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from slotstream.analysis.comparing.comparison_folder import legend, short_tables

    console = Console(markup=False, highlight=False, emoji=False)
    for title, (headings, *body) in short_tables(comparison).items():
        table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, padding=(0, 1, 0, 0))
        for heading in headings:
            table.add_column(heading, justify="right" if table.columns else "left", overflow="fold")
        for cells in body:
            table.add_row(*cells)
        console.print(table)
    console.print("\n".join(legend(comparison)), soft_wrap=True)
