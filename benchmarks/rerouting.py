"""What rerouting saves, tactically and by whole flows, and how long the flow models take.

python -m benchmarks.rerouting tactical [SCENARIO...]
python -m benchmarks.rerouting flows [SCENARIO...] [--replay METHOD]
python -m benchmarks.rerouting whole [SCENARIO...]    DELINT1 and DELINT2 beside plain SCIP
"""

import argparse
import time
from collections.abc import Iterable

from benchmarks.tables import table
from slotstream.allocation.settings import Settings
from slotstream.allocation.traits import METHODS, Method
from slotstream.analysis.indicators import indicators
from slotstream.analysis.report.flows import replay_table, results_table
from slotstream.formats.scenario import load_scenario
from slotstream.network.scenario import Scenario
from slotstream.planning.detours import with_detours
from slotstream.planning.flows import figures, options
from slotstream.planning.flows.models import Delint
from slotstream.planning.flows.settings import FlowSettings, ModelName
from slotstream.planning.flows.solving import Solver
from slotstream.planning.flows.streams import FlowNetwork
from slotstream.planning.flows.study import flow_problem, plan_flows
from slotstream.planning.flows.tactical import replay_both
from slotstream.planning.runner import ScipRunner
from slotstream.revision.replay import replay
from slotstream.revision.results import Outcome
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate

WHOLE_LIMIT_S = 30.0


def tactical(day: Scenario, replayed: bool) -> None:
    began = time.perf_counter()
    routed = with_detours(day)
    routes = sum(len(plan.routes) for plan in routed.flights)
    source = "its own" if routed is day else f"estimated in {time.perf_counter() - began:.1f} s"
    print(f"\n{day.name}: {len(day.regulations)} regulations, {routes:,} routes, {source}")
    run = replay if replayed else solve
    outcomes = [run(routed, RunSettings(allocation=Settings(reroute=on))) for on in (False, True)]
    table(
        ["Run", "Primary", "Reactionary", "Detours", "Sum", "Rerouted", "Longest", "Time ratio"],
        (_tactical_row(outcome, outcomes[0]) for outcome in outcomes),
    )


def _tactical_row(outcome: Outcome, baseline: Outcome) -> list[str]:
    totals = indicators(outcome)
    detours = [
        route.extra_cost_min
        for plan, flight in zip(outcome.scenario.flights, outcome.allocations, strict=True)
        for route in plan.routes
        if route.route_id == flight.route_id
    ]
    costs = totals.primary_delay_min, totals.reactionary_delay_min, sum(detours)
    return [
        outcome.kind + (" --reroute" if outcome.settings.allocation.reroute else ""),
        *(f"{n:,.0f}" for n in (*costs, sum(costs), len(detours), totals.max_delay_min)),
        f"{outcome.solve_s / baseline.solve_s:.1f}",
    ]


def flows(day: Scenario, method: Method | None) -> None:
    study = plan_flows(day)
    free = figures.with_a_choice(study)
    print(
        f"\n{day.name}: {len(free)} flows with a choice, of {sum(len(f.flights) for f in free):,} "
        f"flights; {len(figures.rerouted_by_all(study))} rerouted by every model; "
        f"at most {max(load.excess for load in study.filed_loads)} flights over one capacity",
        *study.notes(),
        sep="\n",
    )
    runs = study.runs.values()
    delays = [[row.ground_delay_min for row in figures.flow_rows(study, run)] for run in runs]
    worst = [f"{sum(sorted(each)[-10:]) / max(1, sum(each)):.0%}" for each in delays]
    table(
        ["", *(run.title for run in runs)],
        [*results_table(study), ["Share of delay on the ten worst flows", *worst]],
    )
    if method is not None and (replays := replay_both(study, method, ScipRunner(), "paper")):
        table([f"Replay by {method}", "As filed", "Rerouted", ""], replay_table(replays))


def whole(day: Scenario) -> None:
    problem = flow_problem(day, FlowSettings(), {})
    network, solver = FlowNetwork(problem), Solver(problem, ScipRunner())
    tariffs: dict[ModelName, options.Tariff] = {
        "delint1": options.delint1_tariff(network),
        "delint2": options.delint2_tariff(network),
    }
    rows = []
    for name, tariff in tariffs.items():
        ours = solver.solve(name, name)
        model = Delint(network, options.list_options(network, tariff), None)
        model.scip.resetParams()
        plain = ScipRunner().solve(model.scip, [], name, gap=0.01, time_limit_s=WHOLE_LIMIT_S)
        gaps = ["no plan" if gap is None else f"{gap:.2%}" for gap in (ours.gap, plain.gap)]
        ratio = f"{plain.solve_s / ours.solve_s:.1f}"
        rows.append([name, f"{ours.solve_s:.1f}", gaps[0], f"{plain.solve_s:.1f}", gaps[1], ratio])
    table([day.name, "Time (s)", "Gap", "Whole on SCIP (s)", "Its gap", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["tactical", "flows", "whole"])
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO")
    parser.add_argument("--seed", type=int, nargs="+", default=[0], help="of the generated days")
    parser.add_argument("--replay", nargs="?", const="cg", choices=list(METHODS))
    given = parser.parse_args()
    days: Iterable[Scenario] = map(load_scenario, given.scenarios)
    if not given.scenarios and given.study == "tactical":
        days = (generate(seed=s, routes=n) for s in given.seed for n in (3, 0))
    elif not given.scenarios:
        days = (generate(seed=seed, preset="flows") for seed in given.seed)
    for day in days:
        if given.study == "tactical":
            tactical(day, given.replay is not None)
        elif given.study == "flows":
            flows(day, given.replay)
        else:
            whole(day)


if __name__ == "__main__":
    main()
