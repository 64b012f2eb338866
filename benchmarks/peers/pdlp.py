"""OR-Tools' PDLP, a first-order method for the LP relaxation, on every core."""

import time

import numpy as np
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse

from benchmarks.compact import Compact
from benchmarks.peers import CORES, Limits, PeerResult


def relax(model: Compact, limits: Limits) -> PeerResult:
    program, size = pdlp.QuadraticProgram(), len(model.costs)
    program.objective_vector = np.array(model.costs)
    program.constraint_matrix = sparse.csc_matrix(model.matrix)
    program.constraint_lower_bounds = model.lower()
    program.constraint_upper_bounds = np.array(model.upper)
    program.variable_lower_bounds, program.variable_upper_bounds = np.zeros(size), np.ones(size)
    parameters = solvers_pb2.PrimalDualHybridGradientParams(num_threads=CORES)
    parameters.termination_criteria.time_sec_limit = limits.time_s
    criteria = parameters.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative = criteria.eps_optimal_absolute = limits.lp_tolerance
    began = time.perf_counter()
    found = pdlp.primal_dual_hybrid_gradient(program, parameters)
    seconds = time.perf_counter() - began
    finished = found.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return PeerResult(seconds, None, model.bound_min(found.dual_solution), finished)
