"""Junker's comparison of chronological scheduling and heuristic repair, with cg beside them.

python -m benchmarks.repair [SCENARIO...]
python -m benchmarks.repair --speed [SCENARIO...]    repair's time beside HiGHS's
"""

import argparse
from collections.abc import Mapping
from statistics import fmean

from benchmarks.compact import build
from benchmarks.peers import Limits, run_peer
from benchmarks.solving import median_solve
from benchmarks.tables import heading, row
from slotstream.formats.scenario import load_scenario
from slotstream.network.scenario import Scenario
from slotstream.revision.results import Outcome
from slotstream.revision.settings import RunSettings, named_settings
from slotstream.revision.static import solve, static_problem
from slotstream.synthetic.day import generate

SEEDS = range(5)
MODELS = ("hourly+smoothing", "hourly", "smoothing")
# The paper has a maximum delay and no cancellations, so here they are only a last resort.
COMMON = {
    "policy": "paper",
    "reactionary": False,
    "max_delay_min": 120,
    "cancellation_cost_min": 10_000,
}
RUNS: dict[str, Mapping[str, object]] = {
    "chronological": {"method": "chronological"},
    "repair as published": {
        "method": "repair",
        "repair.queue_weight": 0,
        "repair.final_pass": False,
    },
    "with the final pass": {"method": "repair", "repair.queue_weight": 0},
    "repair": {"method": "repair"},
    "cg": {"method": "cg"},
}


def compare_on(days: list[Scenario], model: str) -> None:
    outcomes = {
        label: [
            solve(day, named_settings({**COMMON, **own, "capacity.model": model})) for day in days
        ]
        for label, own in RUNS.items()
    }
    chronological_min = delay_min(outcomes["chronological"])
    bound_min = fmean(each.lower_bound_min or 0 for each in outcomes["cg"])
    for label, runs in outcomes.items():
        total_min = delay_min(runs)
        cancelled = sum(a.status == "cancelled" for each in runs for a in each.allocations)
        changes = change(total_min, chronological_min), change(total_min, bound_min)
        row(model, label, f"{total_min:,.0f}", *changes, cancelled)


def delay_min(runs: list[Outcome]) -> float:
    return fmean(sum(a.delay_s for a in each.allocations) / 60 for each in runs)


def change(value: float, baseline: float) -> str:
    return f"{value / baseline - 1:+.1%}" if baseline else ""


def quality(days: list[Scenario]) -> None:
    regulated = (len(static_problem(day, RunSettings()).demands) for day in days)
    print(f"Means over days of {', '.join(map(str, regulated))} regulated flights")
    heading("Capacity", "Method", "Delay (min)", "vs chronological", "vs bound", "Cancelled")
    for model in MODELS:
        compare_on(days, model)


def speed(days: list[Scenario]) -> bool:
    """Return whether repair, with all that `solve` does around it, is never the slower."""
    heading("Day", "repair (s)", "HiGHS, tuned (s)", "Times as fast", "Cost above HiGHS's bound")
    settings, ratios = named_settings({"policy": "paper", "method": "repair"}), []
    for day in days:
        ours = median_solve(day, settings=settings)
        highs = run_peer("highs-tuned", build(static_problem(day, settings)), Limits())
        ratios.append(highs.seconds / ours.solve_s)
        above = change(ours.cost_min or 0, highs.bound_min or 0)
        row(day.name, f"{ours.solve_s:.2f}", f"{highs.seconds:.1f}", f"{ratios[-1]:.1f}", above)
    return min(ratios) >= 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", help="default: generated days")
    parser.add_argument("--speed", action="store_true")
    arguments = parser.parse_args()
    days = [load_scenario(path) for path in arguments.scenarios]
    if not arguments.speed:
        quality(days or [generate(seed=seed, preset="repair") for seed in SEEDS])
    elif not speed(days or [generate(all_entries=False)]):
        raise SystemExit("repair was slower than HiGHS")


if __name__ == "__main__":
    main()
