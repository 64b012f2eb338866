"""The general solvers that `cg` is timed against must solve the same problem."""

import pytest

from benchmarks.beside_peers import contradict
from benchmarks.compact import build
from benchmarks.peers import PEERS, SOLVERS, Limits, PeerResult, run_peer
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve, static_problem
from slotstream.synthetic.day import generate


@pytest.fixture(scope="module")
def solved():
    # A weight that makes the costs fractions of a second, which CP-SAT cannot take as they are.
    settings = named_settings({"policy": "paper", "gap": 0, "reactionary_weight": 0.37})
    day = generate(300, severity=2, all_entries=False)
    return build(static_problem(day, settings)), solve(day, settings).cost_min


@pytest.mark.parametrize("name", PEERS)
def test_a_peer_has_the_optimum_of_cg_or_a_close_bound(name, solved):
    model, optimum_min = solved
    result = run_peer(name, model, Limits(gap=0 if name in SOLVERS else 0.01))
    assert result.finished
    assert result.cost_min == (pytest.approx(optimum_min, abs=1e-6) if name in SOLVERS else None)
    assert 0.98 * optimum_min < result.bound_min <= optimum_min + 1e-6


def test_a_bound_above_the_other_cost_is_a_contradiction():
    ours = PeerResult(1, 100, 99, True)
    assert not contradict(ours, PeerResult(1, None, 100, True))
    assert contradict(ours, PeerResult(1, None, 100.1, True))
    assert contradict(ours, PeerResult(1, 98, 90, True))
