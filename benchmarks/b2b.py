"""How quickly B2B flight lists are answered: `python -m benchmarks.b2b [SCENARIO]`.

It replays a day into a throw-away database, starts a gateway as its own process, and times lists of
1,000 flights over HTTP. The baseline is the time that a client takes to parse the same reply.
"""

import argparse
import gc
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

import httpx

from benchmarks.tables import heading, row
from slotstream.formats.b2b import flights
from slotstream.formats.b2b.envelope import RELEASE, top_element
from slotstream.formats.b2b.names import volume_id
from slotstream.formats.b2b.writing import OPERATIONAL, Xml, leaf, period, second
from slotstream.formats.scenario import load_scenario
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE, floor_to
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate
from slotstream_services.local.embedded import Embedded
from slotstream_services.local.kafka import LocalKafka
from slotstream_services.local.postgres import LocalPostgres
from slotstream_services.local.stack import interruptible
from slotstream_services.local.supervisor import Supervisor
from slotstream_services.runtime.config import Config
from slotstream_services.store.database import Database

FLIGHTS = 1000
LIMIT_S = 1.0
SAMPLES = 5
# The allocation does not bear on the time of a query, so the replay takes the quickest way.
SETTINGS = {"policy": "paper", "method": "fpfs", "reactionary": False, "tick_min": 60}
WITHOUT_PROFILES = [name for name in flights.FIELDS if not name.endswith("Profile")]
FIELD_SETS = {
    "all but profiles": WITHOUT_PROFILES,
    "all, with profiles": [f"OTHER:{name}" for name in flights.FIELDS],
}


def window(times: Iterable[int]) -> Xml:
    """Return a window that holds the middle thousand of some times, or all if there are fewer."""
    ordered = sorted(times)
    first = max(0, (len(ordered) - FLIGHTS) // 2)
    taken = ordered[first : first + FLIGHTS]
    return period("trafficWindow", floor_to(taken[0]), floor_to(taken[-1]) + MINUTE)


def lists(day: Scenario) -> Iterator[tuple[str, Xml]]:
    entries = [plan.first_entries() for plan in day.flights]
    ((volume, _),) = Counter(name for each in entries for name in each).most_common(1)
    ((airport, _),) = Counter(a for p in day.flights for a in (p.adep, p.ades)).most_common(1)
    operators = [name for name, _ in Counter(p.operator for p in day.flights).most_common(3)]
    moves = (
        p.etot if p.adep == airport else p.eta for p in day.flights if airport in (p.adep, p.ades)
    )
    yield "Keys", window(plan.eobt for plan in day.flights)
    role = leaf("aerodrome", airport) + leaf("aerodromeRole", "GLOBAL")
    yield "Aerodrome", Xml(window(moves) + role)
    through = window(each[volume] for each in entries if volume in each)
    yield "TrafficVolume", Xml(through + leaf("trafficVolume", volume_id(volume)))
    if all(len(name) == 3 for name in operators):
        theirs = window(plan.etot for plan in day.flights if plan.operator in operators)
        named = "".join(leaf("aircraftOperators", name) for name in operators)
        yield "AircraftOperator", Xml(theirs + named)


def measure(client: httpx.Client, url: str, day: Scenario) -> float:
    heading("List by", "Fields", "Flights", "MB", "Median (ms)", "Slowest (ms)", "Median / parsing")
    slowest_s = 0.0
    for by, asked in lists(day):
        for label, fields in FIELD_SETS.items():
            request = top_element(
                "Flight",
                f"FlightListBy{by}Request",
                *(leaf("sendTime", second(0)), OPERATIONAL, leaf("trafficType", "DEMAND"), asked),
                *(leaf("requestedFlightFields", name) for name in fields),
            )
            times_s = []
            for _ in range(SAMPLES):
                began = time.perf_counter()
                body = client.post(url, content=request).raise_for_status().content
                times_s.append(time.perf_counter() - began)
            gc.disable()  # or its passes over the day would count as parsing
            began = time.perf_counter()
            reply = ElementTree.fromstring(body)
            parsing_s = time.perf_counter() - began
            gc.enable()
            if reply.findtext("status") != "OK":
                raise SystemExit(reply.findtext("reason"))
            size = f"{len(reply.findall('data/flights')):,}", f"{len(body) / 1e6:.1f}"
            took = (f"{1000 * each:,.0f}" for each in (median(times_s), max(times_s)))
            row(by, label, *size, *took, f"{median(times_s) / parsing_s:.1f}")
            slowest_s = max(slowest_s, *times_s)
    return slowest_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: 33,000 generated flights")
    folder = parser.parse_args().scenario
    day = load_scenario(folder) if folder else generate(33_000)
    entries = sum(len(plan.entries) for plan in day.flights)
    print(f"{day.name}: {len(day.flights):,} flights, {entries:,} entries")
    with interruptible(), ExitStack() as stack:
        url = stack.enter_context(LocalPostgres()).url
        with Database.open(url) as database:
            run_id = Embedded(database).replay(day, named_settings(SETTINGS))
        config = Config(database_url=url, kafka=stack.enter_context(LocalKafka()).address)
        logs = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        supervisor = stack.enter_context(Supervisor(config, logs))
        gateway = supervisor.start("gateway")
        supervisor.wait_until_ready()
        client = stack.enter_context(httpx.Client(timeout=60, trust_env=False))
        address = f"{gateway.url}/b2b/{run_id}/B2B_OPS/gateway/spec/{RELEASE}"
        slowest_s = measure(client, address, day)
    sys.exit(slowest_s >= LIMIT_S)


if __name__ == "__main__":
    main()
