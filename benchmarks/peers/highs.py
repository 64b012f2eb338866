"""HiGHS: its branch and cut, and two of its methods for the LP relaxation."""

import time

import highspy
import numpy as np

from benchmarks.compact import Compact
from benchmarks.peers import CORES, Limits, PeerResult


def solve_tuned(model: Compact, limits: Limits) -> PeerResult:
    """The LP is nearly integral, so the work that comes before it takes longer than it saves."""
    skipped = {"mip_detect_symmetry": False, "mip_heuristic_run_feasibility_jump": False}
    return solve(model, limits, presolve="off", **skipped)


def solve(model: Compact, limits: Limits, **options: object) -> PeerResult:
    highs = _loaded(model, limits, mip_rel_gap=limits.gap, parallel="on", **options)
    size = len(model.costs)
    highs.changeColsIntegrality(size, np.arange(size), np.ones(size, np.uint8))
    seconds, finished = _run(highs)
    info = highs.getInfo()
    feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    cost_min = info.objective_function_value if feasible else None
    return PeerResult(seconds, cost_min, info.mip_dual_bound, finished)


def relax_by_interior_point(model: Compact, limits: Limits) -> PeerResult:
    options = {"presolve": "off", "ipm_optimality_tolerance": limits.lp_tolerance}
    return _relax(model, _loaded(model, limits, solver="ipm", run_crossover="off", **options))


def relax_by_first_order(model: Compact, limits: Limits) -> PeerResult:
    return _relax(model, _loaded(model, limits, solver="hipdlp", kkt_tolerance=limits.lp_tolerance))


def _relax(model: Compact, highs: highspy.Highs) -> PeerResult:
    seconds, finished = _run(highs)
    found = highs.getSolution()
    bound_min = model.bound_min(np.array(found.row_dual)) if found.dual_valid else None
    return PeerResult(seconds, None, bound_min, finished)


def _loaded(model: Compact, limits: Limits, **options: object) -> highspy.Highs:
    highs, matrix, size = highspy.Highs(), model.matrix, len(model.costs)
    common = {"output_flag": False, "threads": CORES, "time_limit": float(limits.time_s)}
    for name, value in (common | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name}={value}")
    highs.addVars(size, np.zeros(size), np.ones(size))
    highs.changeColsCost(size, np.arange(size), np.array(model.costs))
    rows = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(len(model.upper), model.lower(), model.upper, *rows)
    return highs


def _run(highs: highspy.Highs) -> tuple[float, bool]:
    began = time.perf_counter()
    highs.run()
    seconds, status = time.perf_counter() - began, highs.getModelStatus().name
    # An LP that is solved loosely, and not taken to a vertex, may end as unknown.
    if status not in ("kOptimal", "kUnknown", "kTimeLimit"):
        raise RuntimeError(f"HiGHS ended with {status}")
    return seconds, status != "kTimeLimit"
