"""How often issued CTOTs are revised, and what keeping them stable costs in delay."""

import argparse
from pathlib import Path

from benchmarks.tables import heading, row
from slotstream.analysis.indicators import ctot_revisions, indicators
from slotstream.formats.scenario import load_scenario
from slotstream.revision.replay import replay
from slotstream.revision.results import Outcome
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate

# The first is the baseline: nothing is promised before off-block, so every slot can still move.
CASES: dict[str, dict[str, object]] = {
    "Slots provisional until EOBT": {"slot_issue_min": 0},
    "Every improvement published": {"min_improvement_min": 1, "max_improvements": 1000},
    "`operational`": {},
    "`paper`": {"improve_issued": False},
}


def steady_share(outcome: Outcome) -> float:
    """Return the share of slotted flights with no delay of their own that got at most one SRM."""
    revisions, told = ctot_revisions(outcome), {update.flight_id for update in outcome.updates}
    names = [f.flight_id for f in outcome.allocations if f.flight_id in told and not f.non_atm_s]
    return sum(revisions.get(name, 0) <= 1 for name in names) / max(1, len(names))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    path = parser.parse_args().scenario
    scenario = load_scenario(path) if path else generate(33_000, severity=2, all_entries=False)
    heading("Rules", "Primary delay (min)", "Against the first", "SRMs", "At most one SRM")
    baseline_min = 0.0
    for name, values in CASES.items():
        outcome = replay(scenario, named_settings({"policy": "paper", **values}))
        figures = indicators(outcome)
        baseline_min = baseline_min or figures.primary_delay_min
        row(
            name,
            f"{figures.primary_delay_min:,.0f}",
            f"{figures.primary_delay_min / (baseline_min or 1) - 1:+.1%}",
            f"{figures.ctot_revisions:,}",
            f"{steady_share(outcome):.1%}",
        )


if __name__ == "__main__":
    main()
