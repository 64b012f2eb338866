"""How quickly the monitor answers: `python -m benchmarks.monitor [SCENARIO | --run ID]`.

It replays a day into a throw-away database, or takes a run from the usual store, starts the monitor
as its own process and times whole pages over HTTP, each from its very first request.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

import httpx

from slotstream.analysis.indicators import by_regulation
from slotstream.analysis.report import render_report
from slotstream.formats.scenario import load_scenario
from slotstream.network.scenario import main_day
from slotstream.network.times import HOUR, format_utc
from slotstream.revision.policies import POLICIES
from slotstream.revision.results import Outcome
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate
from slotstream_services.local import postgres
from slotstream_services.local.embedded import Embedded
from slotstream_services.local.stack import interruptible
from slotstream_services.monitor.links import Links, address
from slotstream_services.runtime.memory import collect_rarely
from slotstream_services.store.database import Database
from slotstream_services.store.stored_run import load_outcome

TARGET_S, WHAT_IF_TARGET_S = 0.3, 1.0
SAMPLES = 5


@contextmanager
def monitor(database_url: str, run_id: str) -> Iterator[httpx.Client]:
    command = [sys.executable, "-m", "slotstream_services", "monitor", "--port", "0"]
    command += ["--run", run_id]
    environment = {name: v for name, v in os.environ.items() if not name.startswith("SLOTSTREAM_")}
    environment |= {"SLOTSTREAM_DATABASE_URL": database_url, "SLOTSTREAM_LOG_LEVEL": "WARNING"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://[^/\s]+", process.stdout.readline() if process.stdout else "")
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
        client.get(page, follow_redirects=True).raise_for_status()

    return [seconds(partial(fetch, page)) for page in addresses]


def views(run_id: str, outcome: Outcome, regulations: Sequence[str]) -> dict[str, list[str]]:
    """The heaviest cases: the regulations with the most delay, and the longest delayed flights."""
    links = Links(run_id)
    flights = sorted(outcome.allocations, key=lambda flight: -flight.delay_s)[:SAMPLES]
    ticks = [stats.time for stats in outcome.revisions]
    times = [format_utc(ticks[len(ticks) * (n + 1) // (SAMPLES + 1)]) for n in range(SAMPLES)]
    entered = Counter(
        volume for plan in outcome.scenario.flights for volume in plan.first_entries()
    )
    busiest = [volume for volume, _ in entered.most_common(SAMPLES)]
    # Each goes to a revision that the monitor has not shown yet.
    later = [
        format_utc(ticks[len(ticks) * (2 * n + 1) // (2 * SAMPLES + 2)]) for n in range(SAMPLES)
    ]
    return {
        "Network": [links.to("network")] * SAMPLES,
        "Network at another time": [address(links.to("network"), at=at) for at in times],
        "Hotspots": [links.to("hotspots", share=share) for share in (None, 0.9, 0.95, 0.85, 0.8)],
        "Hotspots at another time": [address(links.to("hotspots"), at=at) for at in later],
        "Volumes": [links.to("volumes", page=1 + n) for n in range(SAMPLES)],
        "Volume": [links.volume(name, bar="12:00") for name in busiest],
        "Volume, 24 hours": [links.volume(name, start="00:00", hours=24) for name in busiest],
        "Load and cost": [links.to("impact")] * SAMPLES,
        "Load and cost at another time": [address(links.to("impact"), at=at) for at in times],
        "Regulations": [links.to("regulations")] * SAMPLES,
        "Regulation": [links.regulation(name) for name in regulations],
        "Flights": [links.to("flights", page=1 + 100 * n) for n in range(SAMPLES)],
        "Flights, searched": [links.to("flights", q=q) for q in ("a", "ryr", "lf", "12", "e l")],
        "Flight": [links.flight(flight.flight_id) for flight in flights],
        "Why this CTOT": [links.to("why", id=flight.flight_id) for flight in flights],
        "Runs": ["/runs"] * SAMPLES,
        "Two runs": [address("/compare", a=run_id, b=run_id)] * SAMPLES,
        "Pipeline": [links.to("pipeline")] * SAMPLES,
        # Last, since it starts a solve in the background.
        "What if, without a question": [links.to("what-if")] * SAMPLES,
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
    figures = " | ".join(f"{1000 * s:,.0f}" for s in (times_s[0], median(times_s), max(times_s)))
    print(f"| {name} | {figures} | {max(times_s) / baseline_s:.2f} |", flush=True)


def proposals(client: httpx.Client, run_id: str, at: int) -> list[str]:
    """The worst unregulated hotspots at a time, each from its proposal to its what-if."""
    links = Links(run_id, at)
    found = client.get(f"/api/v1{links.to('hotspots', share=0.9)}").json()["hotspots"]
    return [
        links.to("proposal", traffic_volume=each["traffic_volume"], start=each["start"], share=0.9)
        for each in found
        if not each["regulations"] and each["start"] > format_utc(at)
    ][:SAMPLES]


def measure(url: str, run_id: str, outcome: Outcome) -> None:
    day = outcome.scenario
    print(f"{day.name}: {len(day.flights):,} flights, {len(day.regulations)} regulations")
    print(f"report.html: {1000 * seconds(partial(render_report, outcome)):,.0f} ms")
    regulations = [row.regulation_id for row in by_regulation(outcome)[:SAMPLES]]
    heading = "| First (ms) | Median (ms) | Slowest (ms) | Slowest / {} |\n|---|" + 4 * "---:|"
    began = time.perf_counter()
    with monitor(url, run_id) as client:
        print(f"Starting the monitor, which reads the run: {time.perf_counter() - began:.1f} s")
        print(f"\n| View {heading.format('300 ms')}")
        for name, addresses in views(run_id, outcome, regulations).items():
            show(name, time_pages(client, addresses), TARGET_S)
    # A new monitor, so that its first question is the first request of any kind.
    with monitor(url, run_id) as client:
        print(f"\n| What if {heading.format('1 s')}")
        for name, addresses in questions(run_id, outcome, regulations).items():
            show(name, time_pages(client, addresses), WHAT_IF_TARGET_S)
        if addresses := proposals(client, run_id, main_day(day) + 9 * HOUR):
            show("Propose for a hotspot at 09:00", time_pages(client, addresses), WHAT_IF_TARGET_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("scenario", nargs="?", type=Path, help="default: 33,000 generated flights")
    source.add_argument("--run", metavar="ID", help="a finished replay in the store")
    parser.add_argument("--policy", choices=POLICIES, default="paper")
    parser.add_argument("--tick-min", type=int, default=5, help="more makes the replay quicker")
    parser.add_argument("--effort", type=float, default=1, help="less makes the replay quicker")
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
            path = arguments.scenario
            day = load_scenario(path) if path else generate(33_000, preset="hotspots")
            chosen = {name: getattr(arguments, name) for name in ("policy", "tick_min", "effort")}
            settings = named_settings(chosen | {"capacity.hold_declared": False})
            run_id = Embedded(database).replay(day, settings)
        with database.read() as connection:
            outcome = load_outcome(connection, run_id, day)
        measure(url, run_id, outcome)


if __name__ == "__main__":
    main()
