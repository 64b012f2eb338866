"""What each policy saves against CASA: `python -m benchmarks.policies [savings|speed]`.

`savings` allocates and replays generated days. `speed` times `balanced` beside `paper`, and exits
with 1 if it is too slow.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean

from benchmarks.commands import time_replay
from benchmarks.tables import heading, row
from slotstream.allocation.progress import relative_gap
from slotstream.allocation.registry import load_method
from slotstream.analysis.indicators import indicators
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate
from slotstream_services.runtime.memory import collect_rarely

CASA, UNMETERED, OURS = "`casa`", "`casa`, no run-out", "`cg`, `balanced`"
RUNS: dict[str, dict[str, object]] = {
    CASA: {"policy": "balanced", "method": "casa"},
    UNMETERED: {"policy": "balanced", "method": "casa", "capacity.run_out_min": 0},
    "`cg`, `paper`": {"policy": "paper"},
    "`fpfs`, `balanced`": {"policy": "balanced", "method": "fpfs"},
    OURS: {"policy": "balanced"},
}
FIGURES = (
    ("Delay (min)", "primary_delay_min", 0),
    ("Euros", "delay_cost_eur", 0),
    ("Added (min)", "added_min", 0),
    ("SRMs", "ctot_revisions", 0),
    ("Longest (min)", "max_delay_min", 0),
    ("Peak in 5 min", "peak_5_min_during", 2),
    ("In 20 min", "peak_20_min_during", 2),
    ("In 60 min", "peak_60_min_during", 2),
    ("In 20 min, after", "peak_20_min_after", 2),
)
# How many times as long as `paper` the `balanced` policy may take.
MOST_FOR_SOLVE, MOST_FOR_REPLAY = 20, 3


def _measure(flights: int | None, replayed: bool, name: str, seed: int) -> dict[str, float]:
    """A day without a number of flights is one of dense sectors."""
    collect_rarely(one_day=True)
    day = generate(flights, seed=seed, preset=None if flights else "dense-sectors")
    found = indicators((replay if replayed else solve)(day, named_settings(RUNS[name])))
    reactionary_min = found.reactionary_delay_min - found.unregulated_reactionary_delay_min
    figures = {key: getattr(found, key) for _, key, _ in FIGURES if key != "added_min"}
    return figures | {"added_min": found.primary_delay_min + reactionary_min}


def savings(flights: int, seeds: list[int]) -> None:
    tables = {
        "Static": (flights, False, list(RUNS)),
        "Replayed": (flights, True, list(RUNS)),
        "Replayed on dense sectors": (None, True, [CASA, OURS]),
    }
    with ProcessPoolExecutor(2) as pool:
        jobs = {
            title: {n: [pool.submit(_measure, size, replayed, n, s) for s in seeds] for n in names}
            for title, (size, replayed, names) in tables.items()
        }
        for title, runs in jobs.items():
            print(f"\n{title}, means over seeds {seeds}")
            _print_table({name: [job.result() for job in days] for name, days in runs.items()})


def _print_table(runs: dict[str, list[dict[str, float]]]) -> None:
    heading("Run", *(title for title, _, _ in FIGURES))
    for name, days in runs.items():
        row(name, *(f"{mean(day[key] for day in days):,.{digits}f}" for _, key, digits in FIGURES))
    for title, key, _ in FIGURES:
        pairs = zip(runs[OURS], runs[CASA], strict=True)
        changes = (f"{ours[key] / casa[key] - 1:+.1%}" for ours, casa in pairs if casa[key])
        print(f"{title}, balanced against casa, by seed:", *changes, flush=True)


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
