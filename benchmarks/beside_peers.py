"""`cg` beside general solvers, which are given the same model whole."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.commands import time_replay
from benchmarks.compact import Compact
from benchmarks.peers import PEERS, RELAXATIONS, SOLVERS, Limits, PeerResult, run_peer
from benchmarks.solving import GAP, SETTINGS, BenchmarkDay, alone, gap_of, median_solve
from benchmarks.tables import heading, row, target
from slotstream.allocation.progress import relative_gap
from slotstream.formats.scenario import save_scenario
from slotstream.revision.results import Outcome, RevisionStats
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve

COLUMNS = "Solver", "Time (s)", "Cost (min)", "Bound (min)", "Gap", "Times cg's"


class ChosenPeers(NamedTuple):
    """The peers that run, and their limits. The one that a target is set against always runs."""

    names: Sequence[str] = tuple(PEERS)
    limits: Limits = Limits()

    def including(self, name: str) -> "ChosenPeers":
        return self._replace(names=list(dict.fromkeys([name, *self.names])))

    def only(self, kind: Iterable[str]) -> "ChosenPeers":
        return self._replace(names=[name for name in self.names if name in kind])


def compare(
    title: str, model: Compact, ours: Outcome | RevisionStats, peers: ChosenPeers
) -> dict[str, float]:
    """Print each peer beside `cg`, and return how many times as long each took.

    A peer that was stopped counts with the time that it had used.
    """
    heading(*COLUMNS, title=f"{title}: {model.flights:,} flights, {len(model.costs):,} options")
    own = PeerResult(ours.solve_s, ours.cost_min, ours.lower_bound_min, True)
    _show("`cg`", own, own)
    ratios = {}
    for name in peers.names:
        theirs = run_peer(name, model, peers.limits)
        _show(PEERS[name].title, theirs, own)
        if contradict(own, theirs):
            raise SystemExit(f"cg and {name} disagree: one's bound is above the other's cost")
        ratios[name] = max(theirs.seconds / ours.solve_s, 1e-3)
    return ratios


def contradict(one: PeerResult, other: PeerResult) -> bool:
    costs = [each.cost_min for each in (one, other) if each.cost_min is not None]
    return max(one.bound_min or 0, other.bound_min or 0) > min(costs) * (1 + 1e-6) + 1e-6


def _show(title: str, result: PeerResult, own: PeerResult) -> None:
    bound_min = max(result.bound_min or 0, 0)
    gap, over = relative_gap(result.cost_min, bound_min), "" if result.finished else "over "
    row(
        title,
        f"{over}{result.seconds:.2f}",
        "" if result.cost_min is None else f"{result.cost_min:,.0f}",
        f"{bound_min:,.0f}",
        "" if gap is None else f"{gap:.2%}",
        f"{over}{result.seconds / own.seconds:.1f}",
    )


def cold(days: Iterable[BenchmarkDay], peers: ChosenPeers) -> bool:
    by_day, proven = [], True
    for day in days:
        ours = median_solve(day.scenario)
        proven &= gap_of(ours) <= GAP
        by_day.append(compare(f"Cold solve, {day.name}", day.model, ours, peers.including("highs")))
    best = geometric_mean(min(each[name] for name in each if name in SOLVERS) for each in by_day)
    print(f"\nIn the geometric mean, cg is {best:.1f} times as fast as each day's fastest solver.")
    highs = [ratios["highs"] for ratios in by_day]
    text = f"10 times HiGHS, and none under 5. The geometric mean is {geometric_mean(highs):.0f}."
    return target(text, proven and geometric_mean(highs) >= 10 and min(highs) >= 5)


def hard(days: Iterable[BenchmarkDay], peers: ChosenPeers) -> bool:
    met, peers = True, peers.only(RELAXATIONS).including("highs-ipm")
    for day in days:
        ours, peak_mb = median_solve(day.scenario), alone(day.load).peak_mb
        ratios = compare(f"A congested day, {day.name}", day.model, ours, peers)
        print(f"\ncg's process peaks at {peak_mb:.0f} MB.")
        met &= gap_of(ours) <= GAP and ratios["highs-ipm"] >= 1 and peak_mb < 2000
    return target("a proven 1% before HiGHS has the LP relaxation, in under 2 GB.", met)


def dense(days: Iterable[BenchmarkDay], peers: ChosenPeers) -> bool:
    met, peers = True, peers.only(RELAXATIONS).including("highs-ipm")
    for day in days:
        ours = solve(day.scenario, SETTINGS)
        ratio = compare(f"Many crossings, {day.name}", day.model, ours, peers)["highs-ipm"]
        in_order = solve(day.scenario, named_settings({"policy": "paper", "method": "fpfs"}))
        with tempfile.TemporaryDirectory(prefix="slotstream-") as folder:
            save_scenario(day.scenario, Path(folder, "day"))
            replay_s = time_replay(Path(folder, "day"), Path(folder), "--policy", "paper")
        print(f"\nfpfs costs {in_order.cost_min:,.0f} min. A stored replay takes {replay_s:.0f} s.")
        met &= ratio >= 2 and replay_s <= 5 * ratio * ours.solve_s
    return target("a solve in half the time of HiGHS's LP, and a replay in five times it.", met)
