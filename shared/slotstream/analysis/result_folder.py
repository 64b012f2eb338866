"""A run's summary, and the folder that holds it with the data files and the report."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from os import PathLike
from typing import Any

from slotstream.analysis.indicators import indicators
from slotstream.analysis.measurements import Measurements
from slotstream.analysis.report import render_report
from slotstream.formats.output import output_folder
from slotstream.formats.reroutes import REROUTE_FILES, write_reroutes
from slotstream.formats.results import write_data_files
from slotstream.revision.results import Outcome

RESULT_FILES = (
    *("allocations.csv", "slots.csv", "summary.json", "report.html"),
    *("revisions.csv", "ctot-updates.jsonl"),
    *REROUTE_FILES,
)


def summarise(outcome: Outcome, measured: Measurements | None = None) -> dict[str, Any]:
    """Return what summary.json holds."""
    figures: dict[str, Any] = asdict(indicators(outcome, measured))
    figures["overload"] = sum(each.entries - each.capacity for each in outcome.overloads)
    figures["overload_rule"] = outcome.settings.allocation.capacity_rule.label
    extra_costs_min = [
        route.extra_cost_min
        for plan, flight in zip(outcome.scenario.flights, outcome.allocations, strict=True)
        for route in plan.routes
        if route.route_id == flight.route_id
    ]
    figures |= {"rerouted": len(extra_costs_min), "reroute_cost_min": sum(extra_costs_min)}
    if outcome.kind == "solve":
        figures |= {"cost_min": outcome.cost_min, "lower_bound_min": outcome.lower_bound_min}
        figures["stopped_by"] = outcome.stopped_by
    figures["solve_s"] = outcome.solve_s
    return {
        "kind": outcome.kind,
        "scenario": outcome.scenario.name,
        "synthetic": outcome.scenario.synthetic,
        "incomplete": outcome.incomplete,
        "method": outcome.settings.allocation.method,
        **{name: _tidy(value) for name, value in figures.items()},
        "settings": json.loads(outcome.settings.model_dump_json()),  # JSON has no number for inf
    }


def write_results(
    outcome: Outcome,
    folder: str | PathLike[str],
    force: bool = False,
    extra_files: Mapping[str, Iterable[str]] | None = None,
) -> dict[str, Any]:
    """Write every file or none, and return the summary. `extra_files` has lines by file name."""
    measured = Measurements(outcome)
    summary = summarise(outcome, measured)
    with output_folder(folder, force, names=RESULT_FILES) as staging:
        write_data_files(outcome, summary, staging)
        write_reroutes(outcome, staging)
        (staging / "report.html").write_text(render_report(outcome, measured), encoding="utf-8")
        for name, lines in (extra_files or {}).items():
            with (staging / name).open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(line + "\n" for line in lines)
    return summary


def _tidy(value: object) -> object:
    if isinstance(value, float):
        return int(value) if value.is_integer() else round(value, 4)
    return value
