"""The rolling horizon of Lau et al. at its paper's size, beside general solvers on the first step.

python -m benchmarks.rolling_horizon [SCENARIO] [--parts first-step look-ahead]

A scenario of your own needs a capacities.csv. The exit status is 1 if the target is missed.
"""

import argparse
import sys
from pathlib import Path

from benchmarks.beside_peers import ChosenPeers, compare
from benchmarks.compact import build
from benchmarks.peers import Limits
from benchmarks.solving import GAP, gap_of
from benchmarks.tables import heading, row, spread, target
from slotstream.allocation.capacity import CapacitySettings
from slotstream.allocation.registry import load_method
from slotstream.allocation.settings import Settings
from slotstream.formats.scenario import load_scenario
from slotstream.network.rules import Rules
from slotstream.network.scenario import Scenario
from slotstream.revision.engine import Engine
from slotstream.revision.replay import replay
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.runtime.memory import collect_rarely


def paper_settings(look_ahead_min: int | None = None) -> RunSettings:
    """Frames and steps of 15 minutes, cancellation after 120, and slots fixed once issued."""
    allocation = Settings(
        capacity=CapacitySettings(model="frames"), max_delay_min=120, look_ahead_min=look_ahead_min
    )
    return RunSettings(
        allocation=allocation,
        rules=Rules.named("paper"),
        tick_min=15,
        reactionary=False,
        delays=False,
    )


def first_step(day: Scenario, time_limit_s: float) -> bool:
    settings = paper_settings()
    engine, tick = (
        Engine("first", settings, keep_records=False),
        schedule(day, "first", settings)[0],
    )
    ours = engine.revise(tick.time, tick.events).stats
    peers = ChosenPeers(("highs", "highs-tuned", "cp-sat"), Limits(time_s=time_limit_s))
    ratios = compare("The first step", build(engine.problem), ours, peers)
    return target("5 times HiGHS, at a proven 1%.", ratios["highs"] >= 5 and gap_of(ours) <= GAP)


def look_ahead(day: Scenario, horizons_min: list[int | None]) -> None:
    heading(
        "Look-ahead", "Steps", "Solving", "Per step: p50 / p95 / max (ms)",
        "Delay (min)", "Cancelled", "Largest gap", title="Look-ahead",
    )  # fmt: skip
    for minutes in horizons_min:
        outcome = replay(day, paper_settings(minutes))
        row(
            "whole day" if minutes is None else f"{minutes} min",
            len(outcome.revisions),
            f"{outcome.solve_s:.1f} s",
            spread([1000 * step.solve_s for step in outcome.revisions]),
            f"{sum(flight.delay_s for flight in outcome.allocations) / 60:,.0f}",
            sum(flight.status == "cancelled" for flight in outcome.allocations),
            f"{max(map(gap_of, outcome.revisions)):.2%}",
        )


def main() -> None:
    parts = ["first-step", "look-ahead"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--time-limit", type=float, default=120, help="seconds, for a peer")
    arguments = parser.parse_args()
    collect_rarely()
    load_method("cg", for_any_day=True)
    path = arguments.scenario
    day = load_scenario(path) if path else generate(preset="rolling-horizon")
    met = "first-step" not in arguments.parts or first_step(day, arguments.time_limit)
    if "look-ahead" in arguments.parts:
        look_ahead(day, [120, 180, 240, None])
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
