"""A stored replay beside one cold HiGHS solve: `python -m benchmarks.replay [SCENARIO]`.

The replay is the whole command, from reading the files to writing the report, on a new store.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.compact import solve_whole
from slotstream.allocation.methods import create_allocator
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import static_problem
from slotstream.synthetic.day import generate


def time_replay(scenario: Path, via: str, scratch: Path) -> float:
    environment = {k: v for k, v in os.environ.items() if not k.startswith("SLOTSTREAM_")}
    environment["SLOTSTREAM_HOME"] = str(scratch / f"home-{via}")
    environment["SLOTSTREAM_CACHE"] = os.environ.get("SLOTSTREAM_CACHE", "")
    arguments = ["replay", str(scenario), "--via", via, "--out", str(scratch / via)]
    command = [sys.executable, "-m", "slotstream_services", *arguments]
    began = time.perf_counter()
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--kafka", action="store_true", help="also replay through Kafka")
    arguments = parser.parse_args()
    create_allocator("cg")  # compiles the kernels, if this is their first use
    with tempfile.TemporaryDirectory(prefix="slotstream-") as folder:
        scratch = Path(folder)
        path = arguments.scenario or scratch / "day"
        if arguments.scenario is None:
            save_scenario(generate(all_entries=False), path)
        day = load_scenario(path)
        highs_s = solve_whole(static_problem(day, RunSettings()), "highs").seconds
        print(f"{len(day.flights):,} flights, {len(day.regulations)} regulations\n")
        print("| | Time (s) | In HiGHS solves |\n|---|--:|--:|")
        print(f"| One cold HiGHS solve, to 1% | {highs_s:.1f} | 1.0 |", flush=True)
        for via in ("embedded", "kafka") if arguments.kafka else ("embedded",):
            seconds = time_replay(path, via, scratch)
            print(f"| `replay --via {via}` | {seconds:.1f} | {seconds / highs_s:.1f} |", flush=True)


if __name__ == "__main__":
    main()
