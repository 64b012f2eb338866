"""The search on sliding windows: `python -m benchmarks.rolling [SCENARIO...]`.

Dense days are solved beside `casa`, and two plain shapes at one and ten times the size. The exit
status is 1 if a target is missed.
"""

import argparse
import random
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from benchmarks.solving import gap_of, median_solve
from benchmarks.tables import heading, row, target
from slotstream.allocation.registry import load_method
from slotstream.analysis.indicators import indicators
from slotstream.formats.scenario import load_scenario
from slotstream.network.flights import Entry, FlightPlan
from slotstream.network.regulations import Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.network.times import HOUR, MINUTE
from slotstream.revision.settings import named_settings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate
from slotstream_services.runtime.memory import collect_rarely

BALANCED = named_settings({"policy": "balanced"})
METHODS = ("casa", "fpfs", "cg")
MOST_GAP, MOST_TIMES_CASAS_WAIT, MOST_FOR_TEN_TIMES = 0.25, 1.25, 12


def dense(days: Mapping[str, Scenario]) -> bool:
    heading("Day", "Method", "Euros", "Longest (min)", "Proven gap", "Time", title="Dense days")
    met = True
    for name, day in days.items():
        runs = {m: solve(day, named_settings({"policy": "balanced", "method": m})) for m in METHODS}
        found = {method: indicators(outcome) for method, outcome in runs.items()}
        for method, outcome in runs.items():
            figures = f"{found[method].delay_cost_eur:,.0f}", f"{found[method].max_delay_min:.0f}"
            gap = "" if outcome.lower_bound_min is None else f"{gap_of(outcome):.1%}"
            row(name, f"`{method}`", *figures, gap, f"{outcome.solve_s:.1f} s")
        met &= gap_of(runs["cg"]) <= MOST_GAP
        met &= found["cg"].max_delay_min <= MOST_TIMES_CASAS_WAIT * found["casa"].max_delay_min
    return target(f"a gap of {MOST_GAP:.0%}, and {MOST_TIMES_CASAS_WAIT} times CASA's wait.", met)


def queue(flights: int) -> Scenario:
    """For 16 hours, an airport admits nine tenths of its arrivals."""
    chance = random.Random(0)
    eobts = (MINUTE * chance.randrange(16 * 60) for _ in range(flights))
    plans = (FlightPlan(f"F{n}", "A", "B", eobt, eobt + HOUR) for n, eobt in enumerate(eobts))
    period = SubPeriod(HOUR, 21 * HOUR, round(0.9 * flights / 16))
    return Scenario(tuple(plans), (Regulation("R", "B/ARR", (period,)),))


def sectors(flights: int) -> Scenario:
    """There is a regulated sector for every ten flights, and each flight crosses three."""
    chance, volumes, plans = random.Random(0), [f"S{n}" for n in range(flights // 10)], []
    for number in range(flights):
        eobt, crossed = MINUTE * chance.randrange(120), enumerate(chance.sample(volumes, 3), 3)
        entries = tuple(Entry(volume, eobt + 10 * MINUTE * n) for n, volume in crossed)
        plans.append(FlightPlan(f"F{number}", "A", "B", eobt, eobt + 2 * HOUR, entries=entries))
    regulations = (Regulation(volume, volume, (SubPeriod(0, 4 * HOUR, 20),)) for volume in volumes)
    return Scenario(tuple(plans), tuple(regulations))


def tenfold(shapes: Mapping[str, Callable[[int], Scenario]]) -> bool:
    heading("Shape", "1,000 flights", "10,000", "Ratio", "Their gap", title="Ten times the size")
    met = True
    for name, shape in shapes.items():
        small, large = (median_solve(shape(size), settings=BALANCED) for size in (1000, 10_000))
        ratio, times = large.solve_s / small.solve_s, (f"{x.solve_s:.2f} s" for x in (small, large))
        row(name, *times, f"{ratio:.1f}", f"{gap_of(large):.1%}")
        met &= ratio <= MOST_FOR_TEN_TIMES
    return target(f"{MOST_FOR_TEN_TIMES} times the time.", met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", type=Path, help="default: generated days")
    paths = parser.parse_args().scenarios
    collect_rarely(one_day=True)
    load_method("cg", for_any_day=True)
    days = {path.resolve().name: load_scenario(path) for path in paths} or {
        f"Seed {seed}": generate(None, seed, preset="dense-sectors") for seed in (1, 2, 3)
    }
    met = [dense(days), tenfold({"One long queue": queue, "Many regulations": sectors})]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
