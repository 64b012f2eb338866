"""How near `casa` comes to summer 2018 on the preset of that name: `python -m benchmarks.summer`.

It exits with 1 if a figure of any seed is more than 15% off.
"""

import argparse
import sys
from collections.abc import Sequence

import numpy as np

import slotstream
from benchmarks.tables import heading, row
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE
from slotstream.synthetic.day import generate

# EUROCONTROL's daily ATFM delay, airport and en route: minutes a day, minutes per delayed flight,
# and the share of delayed flights that waited over 15 minutes.
SUMMER_2018 = (137_210, 19.8, 0.49)
TOLERANCE = 0.15


def delay_figures(day: slotstream.Scenario) -> tuple[float, float, float]:
    delays_min = slotstream.solve(day, "casa", policy="paper").allocations.delay_min
    delayed = delays_min[delays_min > 0]
    return float(delayed.sum()), float(delayed.mean()), float((delayed > 15).mean())


def airport_figures(regulations: Sequence[Regulation]) -> dict[str, str]:
    def quartiles(values: Sequence[float]) -> str:
        return ", ".join(f"{value:.0f}" for value in np.percentile(values, [25, 50, 75]))

    def share(flags: Sequence[bool]) -> str:
        return f"{np.mean(flags):.0%}"

    rates = [regulation.periods[0].rate for regulation in regulations]
    return {
        "On arrivals": share([r.traffic_volume.endswith("/ARR") for r in regulations]),
        "Quartiles of length (min)": quartiles([(r.end - r.start) / MINUTE for r in regulations]),
        "Several sub-periods": share([len(r.periods) > 1 for r in regulations]),
        "Quartiles of the first rate": quartiles(rates),
        "Rate 0": share([rate == 0 for rate in rates]),
        **{
            f"Window of {width} min": share([r.slot_window_min == width for r in regulations])
            for width in (10, 6, 20)
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12, help="how many, from 0")
    heading("Seed", "Regulations", "On airports", "Minutes", "Per delayed flight", "Over 15 min")
    worst = 0.0
    on_airports: list[Regulation] = []
    for seed in range(parser.parse_args().seeds):
        day = generate(seed=seed, preset="summer-2018", all_entries=False)
        own = [r for r in day.regulations if "/" in r.traffic_volume]
        figures = delay_figures(day)
        errors = [ours / real - 1 for ours, real in zip(figures, SUMMER_2018, strict=True)]
        cells = (
            f"{figure:{form}} ({error:+.0%})"
            for figure, form, error in zip(figures, (",.0f", ".1f", ".0%"), errors, strict=True)
        )
        row(seed, len(day.regulations), len(own), *cells)
        worst, on_airports = max(worst, *map(abs, errors)), on_airports + own
    for name, value in airport_figures(on_airports).items():
        print(f"{name}: {value}")
    sys.exit(int(worst > TOLERANCE))


if __name__ == "__main__":
    main()
