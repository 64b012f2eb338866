"""The effect of the options that go beyond Berling et al. (2024), and of CASA's window.

python -m benchmarks.options [SCENARIO] [--jobs N]
"""

import argparse

from benchmarks.tables import heading, row
from slotstream.analysis.comparing.results import SETTING_TITLES, Setting
from slotstream.analysis.comparing.running import run_cases
from slotstream.analysis.comparing.study import case
from slotstream.formats.scenario import load_scenario
from slotstream.network.rules import Rules
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate

VARIANTS: dict[Setting, dict[str, dict[str, object]]] = {
    "static": {
        "cg": {},
        **{f"run-out {n} min": {"capacity": {"run_out_min": n}} for n in (20, 40)},
        **{
            f"casa, window {n} s": {"method": "casa", "casa": {"window_s": n}}
            for n in (0, 400, 600, 1200)
        },
    },
    "reactionary": {"cg": {}, "whole rotation": {"knock_on_legs": 20}},
    "disturbed": {"cg": {}, "whole rotation": {"knock_on_legs": 20}},
}
FIGURES = {
    "Primary": "primary_delay_min",
    "Reactionary": "reactionary_delay_min",
    "Total": "total_delay_min",
    "Overload": "window_overload",
    "Bunched": "bunched",
    "Excess after end": "excess_after_end",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", help="default: a generated day of 33,000 flights")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    day = load_scenario(arguments.scenario) if arguments.scenario else generate(all_entries=False)
    base = RunSettings(rules=Rules.named("paper"))
    cases = [
        case(base, setting, label, label, changes)
        for setting, variants in VARIANTS.items()
        for label, changes in variants.items()
    ]
    heading("Setting", "Run", *FIGURES, title=day.name)
    for run in run_cases(day, cases, arguments.jobs):
        cells = (f"{getattr(run.indicators, name):,.0f}" for name in FIGURES.values())
        row(SETTING_TITLES[run.case.setting], run.case.label, *cells)


if __name__ == "__main__":
    main()
