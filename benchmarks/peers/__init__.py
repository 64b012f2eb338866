"""General solvers on the compact model. The time taken to build it is not counted."""

import os
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from typing import NamedTuple

from benchmarks.compact import Compact

CORES = os.cpu_count() or 1


class Peer(NamedTuple):
    title: str
    module: str
    function: str


# These find an allocation and prove its gap.
SOLVERS = {
    "highs": Peer("HiGHS", "highs", "solve"),
    "highs-tuned": Peer("HiGHS, tuned", "highs", "solve_tuned"),
    "cp-sat": Peer("CP-SAT, tuned", "cp_sat", "solve"),
    "scip": Peer("SCIP", "scip", "solve"),
}
# These solve only the LP relaxation, for a bound.
RELAXATIONS = {
    "pdlp": Peer("PDLP", "pdlp", "relax"),
    "highs-pdlp": Peer("HiGHS, first order", "highs", "relax_by_first_order"),
    "highs-ipm": Peer("HiGHS, interior point", "highs", "relax_by_interior_point"),
}
PEERS = SOLVERS | RELAXATIONS


class Limits(NamedTuple):
    """A relaxation is solved to a tenth of the gap, so that its bound can serve to prove it."""

    gap: float = 0.01
    time_s: float = 120

    @property
    def lp_tolerance(self) -> float:
        return max(self.gap / 10, 1e-8)


class PeerResult(NamedTuple):
    """`finished` is false if the time limit came first. A relaxation gives no cost."""

    seconds: float
    cost_min: float | None
    bound_min: float | None
    finished: bool


def run_peer(name: str, model: Compact, limits: Limits) -> PeerResult:
    """Solve in a new process: OR-Tools and highspy each bring a HiGHS, and the two clash."""
    if not model.costs:
        return PeerResult(0.0, 0.0, 0.0, True)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, PEERS[name], model, limits).result()


def _run(peer: Peer, model: Compact, limits: Limits) -> PeerResult:
    solve = getattr(import_module(f"{__name__}.{peer.module}"), peer.function)
    result: PeerResult = solve(model, limits)
    return result
