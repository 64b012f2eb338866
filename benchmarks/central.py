"""`plan network`: the heuristic beside the whole model on SCIP, and the paper's observations.

python -m benchmarks.central [SCENARIO] [--flights N] [--headroom X...] [--seeds N] [--observations]

Times are processor seconds. Exit status 1 means that a target was missed.
"""

import argparse
import resource
import sys
import time
from collections.abc import Mapping, Sequence

from benchmarks.tables import heading, row
from slotstream.formats.scenario import load_scenario
from slotstream.network.scenario import Scenario
from slotstream.planning.central.evaluation import Evaluation, checked
from slotstream.planning.central.heuristic import fix_and_relax
from slotstream.planning.central.periods import build_instance
from slotstream.planning.central.practice import current_practice
from slotstream.planning.central.search import PlanSearch
from slotstream.planning.central.settings import NetworkSettings
from slotstream.planning.central.study import NetworkPlan, PlanFigures, figures, solve
from slotstream.planning.runner import ScipRunner
from slotstream.synthetic.day import generate

TARGET = 0.02
MEMORY_GB = 8
VARIANTS: dict[str, Mapping[str, object]] = {
    "Central plan": {},
    "Neither rerouting nor diversion": {"reroute": False, "divert": False},
    "Diversion cost +50%": {"diversion_cost": 11_100},
    "Ground cost halved": {"ground_cost": 675},
    "Air cost halved": {"air_cost": 1095},
    "Free overtaking": {"sector_overtaking_cost": 0, "airport_overtaking_cost": 0},
    "Overtaking cost / 50": {"sector_overtaking_cost": 92, "airport_overtaking_cost": 92},
    "Airline fairness 1": {"airline_fairness": 1},
    "Airline fairness 1000": {"airline_fairness": 1000},
    "Authority weight 0.25": {"authority_weight": 0.25},
    "Authority weight 0.75": {"authority_weight": 0.75},
}


def timed(day: Scenario, settings: NetworkSettings) -> tuple[NetworkPlan, float]:
    began = time.process_time()
    return solve(build_instance(day, settings), ScipRunner()), time.process_time() - began


def race(days: Mapping[str, Scenario], settings: NetworkSettings, exact_s: float) -> bool:
    exact = "Exact gap", "Exact time (s)", "Cost ratio", "Time ratio"
    heading("Day", "Delay (periods)", "Gap", "Time (s)", "Peak GB", *(exact if exact_s else ()))
    met = True
    for name, day in days.items():
        found, seconds = timed(day, settings)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak_gb = peak / (1e9 if sys.platform == "darwin" else 1e6)
        delay = sum(cost.ground_delay + cost.air_delay for cost in found.evaluation.flights)
        cells = [name, f"{delay:,}", f"{found.gap:.2%}", f"{seconds:.1f}", f"{peak_gb:.1f}"]
        met &= found.gap <= TARGET and peak_gb < MEMORY_GB
        if exact_s:
            exactly = {"method": "exact", "gap": 0, "time_limit_s": exact_s}
            best, took = timed(day, settings.model_copy(update=exactly))
            ratio = found.evaluation.objective / (best.evaluation.objective or 1)
            cells += [f"{best.gap:.2%}", f"{took:.1f}", f"{ratio:.3f}", f"{seconds / took:.2f}"]
            met &= ratio <= 1 + TARGET
        row(*cells)
    return met


def observe(days: Sequence[Scenario], settings: NetworkSettings) -> None:
    """Sum each variant's figures over the days, all at the default costs."""
    heading("Variant", *PlanFigures._fields)
    instances = [build_instance(day, settings) for day in days]

    def show(title: str, rows: Sequence[PlanFigures]) -> None:
        *sums, fairness = (sum(column) for column in zip(*rows, strict=True))
        cells = [f"{total:,.0f}" for total in sums]
        row(title, *cells, f"{fairness / len(rows):.2f}")

    for title, changes in VARIANTS.items():
        rows, rounds = [], list[tuple[Evaluation, Evaluation]]()
        for day, instance in zip(days, instances, strict=True):
            other = build_instance(day, settings.model_copy(update={**changes, "gap": 0.002}))
            search = PlanSearch(other, ScipRunner())
            fix_and_relax(search)
            # Without some routes the paths are numbered differently, but the costs are the same.
            judge = other if "reroute" in changes else instance
            rows.append(figures(judge, checked(judge, search.model.plan(search.y))))
            if not changes:
                today = current_practice(other, ScipRunner(), search.objective)
                rounds.append((today.rounds[0], today.best))
        show(title, rows)
        for name, plans in zip(
            ("Delay only", "Current practice"), zip(*rounds, strict=True), strict=False
        ):
            show(name, list(map(figures, instances, plans)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", help="default: the central-authority preset")
    parser.add_argument("--start", help="HH:MM; 00:00 for generated days")
    parser.add_argument("--flights", type=int, default=3100)
    parser.add_argument("--headroom", type=float, nargs="+", default=[0.85])
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=300, metavar="SECONDS")
    parser.add_argument("--exact-limit", type=float, default=300, help="0 skips the exact solve")
    parser.add_argument("--observations", action="store_true")
    given = parser.parse_args()
    if given.scenario:
        days = {given.scenario: load_scenario(given.scenario)}
    else:
        days = {
            f"Headroom {headroom}, seed {seed}": generate(
                given.flights, seed, preset="central-authority", headroom=headroom
            )
            for headroom in given.headroom
            for seed in range(given.seeds)
        }
    start = given.start or (None if given.scenario else "00:00")
    settings = NetworkSettings(start=start, time_limit_s=given.time_limit)
    if given.observations:
        observe(list(days.values()), settings)
    elif not race(days, settings, given.exact_limit):
        sys.exit(1)


if __name__ == "__main__":
    main()
