"""How quickly the monitor answers: `python -m benchmarks.monitor [SCENARIO | --run ID]`.

It replays a day into a throw-away database, or takes a run from the usual store, starts the monitor
as its own process and times whole pages over HTTP. What-if is set against a cold solve of that day.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import httpx

from slotstream.analysis.indicators import by_regulation
from slotstream.analysis.report import render_report
from slotstream.formats.scenario import load_scenario
from slotstream.network.times import format_utc
from slotstream.revision.results import Outcome
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate
from slotstream_services.local import postgres
from slotstream_services.local.embedded import Embedded
from slotstream_services.local.stack import interruptible
from slotstream_services.monitor.links import Links, address
from slotstream_services.runtime.memory import collect_rarely
from slotstream_services.store.database import Database
from slotstream_services.store.stored_run import load_outcome

TARGET_S = 0.3
SAMPLES = 5


@contextmanager
def monitor(database_url: str) -> Iterator[httpx.Client]:
    command = [sys.executable, "-m", "slotstream_services", "monitor", "--port", "0"]
    environment = {name: v for name, v in os.environ.items() if not name.startswith("SLOTSTREAM_")}
    environment |= {"SLOTSTREAM_DATABASE_URL": database_url, "SLOTSTREAM_LOG_LEVEL": "WARNING"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline() if process.stdout else "")
            if url is None:
                raise SystemExit("the monitor did not start")
            with httpx.Client(base_url=url[0], timeout=300, trust_env=False) as client:
                client.get("/readyz").raise_for_status()
                yield client
        finally:
            process.terminate()


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def time_pages(client: httpx.Client, addresses: Sequence[str]) -> list[float]:
    def fetch(page: str) -> None:
        client.get(page).raise_for_status()

    return [seconds(partial(fetch, page)) for page in addresses]


def views(run_id: str, outcome: Outcome, regulations: Sequence[str]) -> dict[str, list[str]]:
    """The heaviest cases: the regulations with the most delay, and the longest delayed flights."""
    links = Links(run_id)
    flights = sorted(outcome.allocations, key=lambda flight: -flight.delay_s)[:SAMPLES]
    ticks = [stats.time for stats in outcome.revisions]
    times = [format_utc(ticks[len(ticks) * (n + 1) // (SAMPLES + 1)]) for n in range(SAMPLES)]
    return {
        "Network": [links.to("network")] * SAMPLES,
        "Network at another time": [address(links.to("network"), at=at) for at in times],
        "Regulations": [links.to("regulations")] * SAMPLES,
        "Regulation": [links.regulation(name) for name in regulations],
        "Flights": [links.to("flights", page=1 + 100 * n) for n in range(SAMPLES)],
        "Flights, searched": [links.to("flights", q=q) for q in ("a", "ryr", "lf", "12", "e l")],
        "Flight": [links.flight(flight.flight_id) for flight in flights],
        "Why this CTOT": [links.to("why", id=flight.flight_id) for flight in flights],
        "Runs": ["/runs"] * SAMPLES,
        "Two runs": [address("/compare", a=run_id, b=run_id)] * SAMPLES,
        "Pipeline": [links.to("pipeline")] * SAMPLES,
    }


def questions(run_id: str, outcome: Outcome, regulations: Sequence[str]) -> dict[str, list[str]]:
    ask = partial(Links(run_id).to, "what-if")
    by_id = {regulation.regulation_id: regulation for regulation in outcome.scenario.regulations}
    # The same volume and rate for the two hours that follow each regulation.
    added = [
        ask(
            action="add",
            traffic_volume=each.traffic_volume,
            start=format_utc(each.end),
            end=format_utc(each.end + 7200),
            rate=each.periods[-1].rate,
        )
        for each in map(by_id.__getitem__, regulations)
    ]
    return {
        "Raise a rate by 4": [
            ask(action="change", regulation=r, rate_change=4) for r in regulations
        ],
        "Lower a rate by 4": [
            ask(action="change", regulation=r, rate_change=-4) for r in regulations
        ],
        "Drop a regulation": [ask(action="drop", regulation=r) for r in regulations],
        "Add a regulation": added,
    }


def show(name: str, times_s: Sequence[float], baseline_s: float) -> None:
    figures = f"{1000 * median(times_s):,.0f} | {1000 * max(times_s):,.0f}"
    print(f"| {name} | {figures} | {max(times_s) / baseline_s:.2f} |", flush=True)


def measure(url: str, run_id: str, outcome: Outcome) -> None:
    day, links = outcome.scenario, Links(run_id)
    cold_s = median([solve(day, outcome.settings).solve_s for _ in range(3)])
    print(f"{day.name}: {len(day.flights):,} flights, {len(day.regulations)} regulations")
    print(f"Cold solve: {1000 * cold_s:,.0f} ms")
    print(f"report.html: {1000 * seconds(partial(render_report, outcome)):,.0f} ms")
    regulations = [row.regulation_id for row in by_regulation(outcome)[:SAMPLES]]
    with monitor(url) as client:
        print("\n| View | Median (ms) | Slowest (ms) | Slowest / 300 ms |\n|---|---:|---:|---:|")
        for name, addresses in views(run_id, outcome, regulations).items():
            show(name, time_pages(client, addresses), TARGET_S)
        opening_s, copying_s = time_pages(
            client, [links.to("what-if"), f"/api/v1{links.to('what-if')}"]
        )
        show("What if", [opening_s, *time_pages(client, [links.to("what-if")] * 4)], TARGET_S)
        print("\n| What if | Median (ms) | Slowest (ms) | Slowest / cold solve |")
        print("|---|---:|---:|---:|")
        for name, addresses in questions(run_id, outcome, regulations).items():
            show(name, time_pages(client, addresses), cold_s)
        show("Copying the run, once", [opening_s + copying_s], cold_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("scenario", nargs="?", type=Path, help="default: 33,000 generated flights")
    source.add_argument("--run", metavar="ID", help="a finished replay in the store")
    arguments = parser.parse_args()
    collect_rarely()
    with interruptible(), ExitStack() as stack:
        run_id, day = arguments.run, None
        if run_id:
            url = stack.enter_context(postgres.database())
        else:
            url = stack.enter_context(postgres.LocalPostgres()).url
        database = stack.enter_context(Database.open(url))
        if not run_id:
            day = load_scenario(arguments.scenario) if arguments.scenario else generate(33_000)
            run_id = Embedded(database).replay(day, RunSettings())
        with database.read() as connection:
            outcome = load_outcome(connection, run_id, day)
        measure(url, run_id, outcome)


if __name__ == "__main__":
    main()
