"""`python -m benchmarks.chaos [SCENARIO]`. Exits with 1 if anything was lost or contradicted."""

import argparse
import logging
import random
import shutil
import statistics
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.chaos import fault_injector, faults
from benchmarks.chaos.checks import Findings, examine
from benchmarks.chaos.faults import FAULTS, inflict
from benchmarks.chaos.servers import FailoverPostgres, addresses, kafka_cluster
from benchmarks.chaos.trial import Site, open_trial
from benchmarks.tables import heading, row
from slotstream.formats.scenario import load_scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.local.stack import interruptible
from slotstream_services.replay.script import ReplayScript
from slotstream_services.runtime.config import Config

# Short ticks leave several for each fault.
SETTINGS = RunSettings(tick_min=3)


class Campaign(NamedTuple):
    faults: Sequence[str]
    brokers: int
    live: bool = False
    switches: tuple[str, ...] = ()


# These restart nothing, and so take little time. Each comes three more times in a trial.
_QUICK = ["Ticks sent again", "Malformed events", "Partition added", "Codec changed"] * 3
_NO_SERVICE_DIES = [
    "Revision requests deleted",
    "Input topic deleted",
    "PostgreSQL restarted",
    "Standby promoted",
]
_ON_A_CLUSTER = [*faults.PROCESS_FAULTS, *faults.CLUSTER_FAULTS, *_QUICK, *["Leaders moved"] * 3]

# A worker retraces a replay if that is quick. `cold` forbids it, which makes the takeovers those
# of a live run or a very hard day.
TRIALS = {
    "live": Campaign([*_ON_A_CLUSTER, *faults.LIVE_FAULTS], brokers=3, live=True),
    "process": Campaign(_ON_A_CLUSTER, brokers=3),
    "cold": Campaign(
        [*faults.PROCESS_FAULTS, *_QUICK], 1, switches=(fault_injector.COLD_TAKEOVER,)
    ),
    "one-broker": Campaign([*faults.ONE_BROKER_FAULTS, *faults.LIVE_FAULTS, *_QUICK], 1, live=True),
    "rapid": Campaign([*_QUICK * 6, *_NO_SERVICE_DIES * 4], brokers=1, live=True),
    "solver": Campaign([*faults.SOLVER_FAULTS] * 4, brokers=1),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--flights", type=int, default=2000, help="of the generated day")
    parser.add_argument("--seed", type=int, action="append", help="default: 0, 1 and 2")
    parser.add_argument("--trial", choices=TRIALS, action="append", help="default: all")
    arguments = parser.parse_args()
    logging.getLogger("kafka").setLevel(logging.CRITICAL)  # this process's clients suffer too

    recoveries: dict[str, list[float]] = defaultdict(list)
    findings: dict[str, Findings] = {}
    logs = Path(tempfile.mkdtemp(prefix="slotstream-chaos-"))
    print(f"The services log to {logs}", flush=True)
    with interruptible():
        for seed in dict.fromkeys(arguments.seed or (0, 1, 2)):
            if arguments.scenario:
                day = load_scenario(arguments.scenario)
            else:
                day = generate(
                    arguments.flights, seed, severity=2, all_entries=False, late_filers=0.1
                )
            script = ReplayScript.of(day, SETTINGS)
            for name in dict.fromkeys(arguments.trial or TRIALS):
                label = f"{name}-{seed}"
                for outcome in run_trial(name, script, seed, logs / label):
                    if isinstance(outcome, Findings):
                        findings[label] = outcome
                        print(f"{label}: {outcome}", flush=True)
                    else:
                        fault, seconds = outcome
                        recoveries[fault].append(seconds)
                        print(f"{label}: {fault}: recovered in {seconds:.1f} s", flush=True)
    report(recoveries, findings)
    if any(found.violations for found in findings.values()):
        return 1
    shutil.rmtree(logs)
    return 0


def run_trial(
    name: str, script: ReplayScript, seed: int, folder: Path
) -> Iterator[tuple[str, float] | Findings]:
    """Yield each fault with its recovery time, and then what was found."""
    campaign = TRIALS[name]
    schedule = random.Random(f"{seed} {name}").sample(campaign.faults, len(campaign.faults))
    undisturbed = replay(script.scenario, script.settings, script.run_id)
    with FailoverPostgres() as postgres, kafka_cluster(campaign.brokers) as brokers:
        config = Config(database_url=postgres.create_database("chaos"), kafka=addresses(brokers))
        site = Site(config, postgres, brokers, folder)
        with open_trial(
            site, script, seed, live=campaign.live, switches=campaign.switches
        ) as trial:
            yield from inflict(trial, schedule)
            yield examine(trial, undisturbed, solver_faults=name == "solver")


def report(recoveries: dict[str, list[float]], findings: dict[str, Findings]) -> None:
    heading("Fault", "Times", "Median recovery (s)", "Longest (s)")
    for fault in FAULTS:
        if times := recoveries.get(fault):
            row(fault, len(times), f"{statistics.median(times):.1f}", f"{max(times):.1f}")
    heading(
        "Trial", "Events", "Updates", "Repeated", "Dead letters", "Fallbacks", "Delay",
        "Same updates", "Cold takeovers", "Widest first gap", "Violations",
    )  # fmt: skip
    for name, f in findings.items():
        row(
            name, f"{f.events:,}", f"{f.updates:,}", f.repeats, f.dead_letters, f.fallbacks,
            f"{f.delay_change:+.2%}", "yes" if f.identical else "no", f.cold_takeovers,
            f"{f.widest_first_gap:.2%}", len(f.violations),
        )  # fmt: skip
    print(f"\n{sum(map(len, recoveries.values()))} faults")
    for name, found in findings.items():
        for violation in found.violations[:20]:
            print(f"VIOLATION in {name}: {violation}")


if __name__ == "__main__":
    sys.exit(main())
