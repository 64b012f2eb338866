"""What each policy saves against CASA: `python -m benchmarks.policies [savings|speed]`.

`savings` allocates and replays generated days. `speed` times `balanced` beside `paper`, and exits
with 1 if it is too slow.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from statistics import mean

from benchmarks.commands import time_replay
from benchmarks.tables import heading, row
from slotstream.allocation.progress import relative_gap
from slotstream.allocation.registry import load_method
from slotstream.analysis.indicators import Indicators, indicators
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate
from slotstream_services.runtime.memory import collect_rarely

RUNS = {
    "`casa`": {"policy": "paper", "method": "casa"},
    "`cg`, `paper`": {"policy": "paper"},
    "`fpfs`, `balanced`": {"policy": "balanced", "method": "fpfs"},
    "`cg`, `balanced`": {"policy": "balanced"},
}
FIGURES = (
    ("Delay (min)", "primary_delay_min", 0),
    ("Euros", "delay_cost_eur", 0),
    ("Reactionary (min)", "reactionary_delay_min", 0),
    ("Longest (min)", "max_delay_min", 0),
    ("Peak in 5 min", "peak_5_min_during", 2),
    ("In 20 min", "peak_20_min_during", 2),
    ("In 60 min", "peak_60_min_during", 2),
    ("In 20 min, after", "peak_20_min_after", 2),
)
# How many times as long as `paper` the `balanced` policy may take.
MOST_FOR_SOLVE, MOST_FOR_REPLAY = 20, 3


def _measure(flights: int, replayed: bool, name: str, seed: int) -> Indicators:
    collect_rarely()
    day, settings = generate(flights, seed=seed), named_settings(RUNS[name])
    return indicators(replay(day, settings) if replayed else solve(day, settings))


def savings(flights: int, seeds: list[int]) -> None:
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            case: pool.submit(_measure, flights, *case)
            for case in product((False, True), RUNS, seeds)
        }
        for replayed in (False, True):
            runs = {name: [jobs[replayed, name, seed].result() for seed in seeds] for name in RUNS}
            print(f"\n{'Replayed' if replayed else 'Static'}, means over seeds {seeds}")
            _print_table(runs)


def _print_table(runs: dict[str, list[Indicators]]) -> None:
    heading("Run", *(title for title, _, _ in FIGURES))
    for name, days in runs.items():
        cells = (f"{mean(getattr(d, key) for d in days):,.{digits}f}" for _, key, digits in FIGURES)
        row(name, *cells)
    for title, key, _ in FIGURES:
        pairs = zip(runs["`cg`, `balanced`"], runs["`casa`"], strict=True)
        changes = (f"{getattr(ours, key) / getattr(casa, key) - 1:+.1%}" for ours, casa in pairs)
        print(f"{title}, balanced against casa, by seed:", *changes)
    anyway_min = mean(day.unregulated_reactionary_delay_min for day in runs["`casa`"])
    print(f"Reactionary delay with no regulations: {anyway_min:,.0f} min", flush=True)


def speed(folder: Path, scratch: Path) -> bool:
    day, policies = load_scenario(folder), ("paper", "balanced")
    load_method("cg", for_any_day=True)
    solve_s = []
    for policy in policies:
        outcomes = [solve(day, named_settings({"policy": policy})) for _ in range(3)]
        solve_s.append(min(outcome.solve_s for outcome in outcomes))
        gap = relative_gap(outcomes[0].cost_min, outcomes[0].lower_bound_min)
        print(f"solve, {policy}: {solve_s[-1]:.2f} s, gap {gap:.2%}", flush=True)
    replay_s = [time_replay(folder, scratch / each, "--policy", each) for each in policies]
    print(f"replay: {replay_s[0]:.0f} s under paper, {replay_s[1]:.0f} s under balanced")
    ratios = solve_s[1] / solve_s[0], replay_s[1] / replay_s[0]
    print("balanced takes {:.1f} times as long to solve, and {:.1f} to replay".format(*ratios))
    return ratios[0] <= MOST_FOR_SOLVE and ratios[1] <= MOST_FOR_REPLAY


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("savings", "speed"))
    parser.add_argument(
        "scenario", nargs="?", type=Path, help="for speed; default: a generated day"
    )
    parser.add_argument("--flights", type=int, default=33_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_args()
    if args.part == "savings":
        savings(args.flights, args.seeds)
        return
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        scratch.chmod(0o711)  # as root, PostgreSQL runs as another user
        if args.scenario is None:
            save_scenario(generate(args.flights, seed=args.seeds[0]), scratch / "day")
        sys.exit(0 if speed(args.scenario or scratch / "day", scratch) else 1)


if __name__ == "__main__":
    main()
