"""SCIP's branch and cut, at its default parameters."""

import time

import pyscipopt

from benchmarks.compact import Compact
from benchmarks.peers import Limits, PeerResult


def solve(model: Compact, limits: Limits) -> PeerResult:
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/gap": limits.gap, "limits/time": limits.time_s})
    x = [scip.addVar(vtype="B", obj=cost) for cost in model.costs]
    for row, upper in enumerate(model.upper):
        total = pyscipopt.quicksum(x[column] for column in model.columns(row))
        scip.addCons(total == 1 if row < model.flights else total <= upper)
    began = time.perf_counter()
    scip.optimize()
    seconds = time.perf_counter() - began
    cost_min = scip.getObjVal() if scip.getNSols() else None
    return PeerResult(seconds, cost_min, scip.getDualbound(), scip.getStatus() != "timelimit")
