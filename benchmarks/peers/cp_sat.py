"""OR-Tools' CP-SAT, with a worker on each core."""

import time
from fractions import Fraction
from math import lcm

from ortools.sat.python import cp_model

from benchmarks.compact import Compact
from benchmarks.peers import CORES, Limits, PeerResult

# With few workers, the default portfolio leaves out the one that solves the whole LP, and proves
# no useful bound. Presolve, probing and the search for symmetry take longer than they save.
PARAMETERS = """
    subsolvers: "max_lp" linearization_level: 2
    add_lp_constraints_lazily: false root_lp_iterations: 1000000
    cp_model_presolve: false cp_model_probing_level: 0 symmetry_level: 0
"""


def solve(model: Compact, limits: Limits) -> PeerResult:
    sat, (costs, per_minute) = cp_model.CpModel(), whole_costs(model.costs)
    x = [sat.new_bool_var("") for _ in costs]
    for row, upper in enumerate(model.upper):
        used = [x[column] for column in model.columns(row)]
        if row < model.flights:
            sat.add_exactly_one(used)
        else:
            sat.add(cp_model.LinearExpr.sum(used) <= int(upper))
    sat.minimize(cp_model.LinearExpr.weighted_sum(x, costs))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = CORES
    if not solver.parameters.merge_text_format(PARAMETERS):
        raise ValueError("CP-SAT refuses its parameters")
    solver.parameters.relative_gap_limit = limits.gap
    solver.parameters.max_time_in_seconds = limits.time_s
    began = time.perf_counter()
    status = solver.solve(sat)
    seconds = time.perf_counter() - began
    if status in (cp_model.MODEL_INVALID, cp_model.INFEASIBLE):
        raise ValueError(f"CP-SAT: {solver.status_name(status)} {solver.solution_info()}")
    cost_min = None if status == cp_model.UNKNOWN else solver.objective_value / per_minute
    bound_min = solver.best_objective_bound / per_minute
    return PeerResult(seconds, cost_min, bound_min, status == cp_model.OPTIMAL)


def whole_costs(costs_min: list[float]) -> tuple[list[int], int]:
    """Return the costs in the largest unit that makes each whole, and that unit's count a minute.

    The compact model's costs are whole microseconds, so nothing is rounded away.
    """
    exact = {cost: Fraction(round(60e6 * cost), 60_000_000) for cost in set(costs_min)}
    per_minute = lcm(*(cost.denominator for cost in exact.values()))
    return [int(exact[cost] * per_minute) for cost in costs_min], per_minute
