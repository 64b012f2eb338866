"""Hands a finished run to the user: its folder, and its figures in the terminal."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from slotstream.allocation.delay_cost import cost_text
from slotstream.allocation.progress import relative_gap
from slotstream.analysis.cautions import cautions
from slotstream.analysis.peaks import WINDOWS_MIN
from slotstream.analysis.result_folder import RESULT_FILES, summarise, write_results
from slotstream.formats.output import check_output
from slotstream.revision.results import Outcome
from slotstream_services.cli.reading import print_warnings

_FIGURES = {
    "regulated": "Flights regulated",
    "delayed": "Flights delayed",
    "suspended": "Flights suspended",
    "cancelled": "Flights cancelled",
    "rerouted": "Flights rerouted",
    "reroute_cost_min": "Cost of detours (min)",
    "primary_delay_min": "Primary delay (min)",
    "delay_cost_eur": "Its cost (euros)",
    "reactionary_delay_min": "Reactionary delay (min)",
    "unregulated_reactionary_delay_min": "  with no regulations (min)",
    "non_atm_delay_min": "Non-ATM delay (min)",
    "max_delay_min": "Longest delay (min)",
    "holding": "Flights that meet a closure",
    "holding_min": "  their holding (min)",
    "holding_cost_eur": "  its cost (euros)",
    **{
        f"peak_{length}_min_{when}": f"Peak in {length} min, {words}"
        for when, words in (("during", "during"), ("after", "after the end"))
        for length in WINDOWS_MIN
    },
    "created_overloads": "Overloads created in other volumes",
    "outside_tolerance": "Take-offs outside slot tolerance",
    "ctot_revisions": "CTOT revisions (SRM)",
}
_ONLY_IF_ANY = {
    *("suspended", "cancelled", "rerouted", "reroute_cost_min"),
    *("holding", "holding_min", "holding_cost_eur", "outside_tolerance"),
    *("non_atm_delay_min", "unregulated_reactionary_delay_min", "ctot_revisions"),
}
# Two methods may be held to different rules. The peak is counted alike for both.
_SIDE_BY_SIDE = {
    *("delayed", "suspended", "cancelled", "rerouted", "primary_delay_min", "delay_cost_eur"),
    *("reactionary_delay_min", "max_delay_min", "peak_20_min_during", "ctot_revisions"),
    *("holding", "holding_min"),
}
_PEAKS_NOTE = "A peak is the typical regulation's busiest window, as a multiple of its rate."


def check_destination(out: Path, force: bool) -> None:
    """Refuse a folder before the work starts, not after it."""
    check_output(out, force, RESULT_FILES)


def deliver(outcome: Outcome, out: Path, force: bool, beside: Outcome | None = None) -> None:
    print_results(outcome, write_results(outcome, out, force), out, beside)


def print_results(
    outcome: Outcome, summary: dict[str, Any], out: Path, beside: Outcome | None = None
) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    scenario = outcome.scenario
    name = scenario.name or "Scenario"
    if scenario.synthetic and "synthetic" not in name.lower():
        name += " (synthetic)"
    console.print(
        f"{name}: {len(scenario.flights):,} flights, {len(scenario.regulations):,} regulations"
    )
    console.print(_table(summary, None if beside is None else summarise(beside)))
    if summary["peak_5_min_during"] is not None:
        console.print(_PEAKS_NOTE)
    if outcome.cost_min is not None:
        console.print(_quality(outcome, outcome.cost_min))
    print_warnings([text for run in (outcome, beside) if run for text in cautions(run)])
    console.print(f"Results: {out}\nReport:  {(out / 'report.html').resolve().as_uri()}")


def _table(summary: dict[str, Any], other: dict[str, Any] | None) -> Table:
    table = Table("", box=box.SIMPLE_HEAD)
    runs = [summary] if other is None else [summary, other]
    for heading in [*(run["method"] for run in runs), *(["Difference"] if other else [])]:
        table.add_column(heading, justify="right")
    for name, label in _FIGURES.items():
        if other is not None and name not in _SIDE_BY_SIDE:
            continue
        values = [run[name] for run in runs]
        if None not in values and (name not in _ONLY_IF_ANY or any(values)):
            cells = [f"{value:,.{2 if name.startswith('peak') else 0}f}" for value in values]
            if other is not None and other[name]:
                cells.append(f"{summary[name] / other[name] - 1:+z.0%}")
            table.add_row(label, *cells)
    if other is None:
        table.add_row(f"Overload, {summary['overload_rule']}", f"{summary['overload']:,}")
    return table


def _quality(outcome: Outcome, cost_min: float) -> str:
    model = outcome.settings.allocation.cost
    priced = " on the common curve" if model == "common" else ""
    text = f"Cost {cost_text(cost_min, model)}{priced}, in {outcome.solve_s:.2f} s"
    gap = relative_gap(cost_min, outcome.lower_bound_min)
    return text if gap is None else f"{text}, proven within {gap:.2%} of the optimum"
