"""The solver's speed, beside the same model handed whole to general solvers.

python -m benchmarks.solver [SCENARIO...] [--parts cold hard dense warm scale deadline]

Without folders it uses generated days. The targets are for days of full size, and the exit status
is 1 if one is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from benchmarks.beside_peers import ChosenPeers, cold, dense, hard
from benchmarks.peers import PEERS, Limits
from benchmarks.solving import GAP, BenchmarkDay, alone, gap_of, median_solve
from benchmarks.tables import heading, row, spread, target
from slotstream.allocation.registry import load_method
from slotstream.formats.scenario import load_scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.runtime.memory import collect_rarely


def warm(days: Iterable[BenchmarkDay]) -> bool:
    heading(
        "Day", "Solving", "Per revision: p50 / p95 / max (ms)",
        "Flights touched: p50 / p95 / max", "Delay (min)", "Largest gap", title="Warm start",
    )  # fmt: skip
    met, shares = True, []
    for day in days:
        totals = []
        for name in ("warm", "cold"):
            outcome = replay(day.scenario, RunSettings(cold=name == "cold"))
            solved = [each for each in outcome.revisions if each.solve_s] or outcome.revisions
            delay_min = sum(flight.delay_s for flight in outcome.allocations) / 60
            gap = max(map(gap_of, solved))
            totals.append((outcome.solve_s, delay_min))
            met &= gap <= GAP
            row(
                f"{day.name}, {name}",
                f"{outcome.solve_s:.1f} s",
                spread([1000 * each.solve_s for each in solved]),
                spread([each.flights_reoptimised for each in solved]),
                f"{delay_min:,.0f}",
                f"{gap:.2%}",
            )
        (warm_s, warm_min), (cold_s, cold_min) = totals
        shares.append(f"1/{cold_s / warm_s:.1f}" if warm_s else "nothing")
        met &= 5 * warm_s <= cold_s and warm_min <= 1.02 * cold_min
    text = f"a fifth of the time, for at most 2% more delay. It took {', '.join(shares)}."
    return target(text, met)


def scale(seed: int) -> bool:
    heading(
        "Flights", "Sectors", "Regulations", "cg", "Gap", "Peak memory", title="Ten times the size"
    )
    small, large = (
        alone(partial(generate, flights, seed, all_entries=False)) for flights in (33_000, 330_000)
    )
    for run in (small, large):
        figures = f"{run.solve_s:.2f} s", f"{run.gap:.2%}", f"{run.peak_mb:,.0f} MB"
        row(*(f"{size:,}" for size in run[:3]), *figures)
    slower, larger = large.solve_s / small.solve_s, large.peak_mb / small.peak_mb
    text = f"15 times the time and 12 times the memory. It took {slower:.1f} and {larger:.1f}."
    return target(text, slower <= 15 and larger <= 12 and large.gap <= GAP)


def deadline(days: Iterable[BenchmarkDay]) -> bool:
    heading("Day", "Deadline", "Returned after", "Cost", "Bound", "Gap", title="With a deadline")
    met = True
    for day in days:
        full = median_solve(day.scenario)
        for share in (0, 0.4, 0.55, 0.7, None):
            limit_s = None if share is None else share * full.solve_s
            cut = full if limit_s is None else median_solve(day.scenario, limit_s)
            met &= (cut.lower_bound_min or 0) <= (full.cost_min or 0) + 1e-6
            times = "none" if limit_s is None else f"{limit_s:.2f} s", f"{cut.solve_s:.2f} s"
            costs = f"{cut.cost_min:,.0f}", f"{cut.lower_bound_min:,.0f}"
            row(day.name, *times, *costs, f"{gap_of(cut):.1%}")
    return target("a verified allocation and a true bound at every deadline.", met)


def main() -> None:
    names = ("cold", "hard", "dense", "warm", "scale", "deadline")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", type=Path, help="default: generated days")
    parser.add_argument("--parts", nargs="+", choices=names, help="default: all that apply")
    parser.add_argument("--seed", type=int, default=0, help="of the generated days")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds, for a peer")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=PEERS, help="default: all")
    arguments = parser.parse_args()
    collect_rarely(one_day=True)
    load_method("cg", for_any_day=True)
    peers = ChosenPeers(list(arguments.peers), Limits(time_s=arguments.time_limit))

    def generated(severity: int) -> BenchmarkDay:
        load = partial(generate, 33_000, arguments.seed, severity=severity, all_entries=False)
        return BenchmarkDay(f"synthetic, severity {severity}", load)

    given = [
        BenchmarkDay(path.resolve().name, partial(load_scenario, path))
        for path in arguments.scenarios
    ]
    light, busy, congested = map(generated, (1, 2, 3))
    crossed = partial(generate, None, arguments.seed, preset="dense-sectors", all_entries=False)
    dense_day = BenchmarkDay("synthetic, dense-sectors", crossed)
    parts: dict[str, Callable[[], bool]] = {
        "cold": lambda: cold(given or [light, busy], peers),
        "hard": lambda: hard(given or [congested], peers),
        "dense": lambda: dense(given or [dense_day], peers),
        "warm": lambda: warm(given or [busy]),
        "scale": lambda: scale(arguments.seed),
        "deadline": lambda: deadline(given or [congested]),
    }
    # These two are for particular days, so folders get them only if they are asked for.
    chosen = arguments.parts or [n for n in names if not (given and n in ("scale", "dense"))]
    results = [parts[name]() for name in chosen]
    sys.exit(0 if all(results) else 1)


if __name__ == "__main__":
    main()
