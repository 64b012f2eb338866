"""What answering quickly costs under `balanced`: `python -m benchmarks.burst [SCENARIO]`.

The same delays, each of which breaks an issued slot, reach an engine with a live run's deadline at
several rates, and one without a deadline. Then the regulation with the most delay is cancelled,
and both are compared a minute later.
"""

import argparse
import random
import time
from collections import Counter
from pathlib import Path

from benchmarks.slot_breaking import breakable, breaking_delay, busy_time
from benchmarks.tables import heading, row
from slotstream.formats.scenario import load_scenario
from slotstream.network.aircraft_costs import common_curve
from slotstream.network.events import FlightDelayed, RegulationCancelled, canonical_order
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.revision.engine import Engine
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate
from slotstream_services.runtime.memory import collect_rarely

RUN = "burst"
# The worker's default.
DEADLINE_S = 0.5
# Without a deadline, a revision takes this many delays.
BATCH = 4


def loaded(day: Scenario, count: int) -> tuple[Engine, list[FlightDelayed]]:
    """Return an engine at the day's busy time, and the delays."""
    settings, chance = named_settings({"policy": "balanced"}), random.Random(0)
    now = busy_time(day)
    events = (e for tick in schedule(day, RUN, settings) for e in tick.events)
    engine = Engine(RUN, settings, keep_records=False)
    updates = engine.revise(now, canonical_order(e for e in events if e.occurred_at <= now)).updates
    ahead = breakable(updates, now)
    return engine, [
        breaking_delay(slot, now, f"delay-{number}", chance)
        for number, slot in enumerate(chance.sample(ahead, min(count, len(ahead))))
    ]


def send(engine: Engine, delays: list[FlightDelayed], rate: float | None) -> None:
    """At a rate, each revision takes the delays that came while the last one ran."""
    sent, began = 0, time.monotonic()
    while sent < len(delays):
        due = sent + BATCH
        if rate is not None:
            time.sleep(max(0, began + sent / rate - time.monotonic()))
            due = max(sent + 1, int((time.monotonic() - began) * rate) + 1)
        engine.revise(engine.now, delays[sent:due], None if rate is None else DEADLINE_S)
        sent = due


def cancel_worst(engine: Engine, deadline_s: float | None) -> None:
    """The revision of the next minute takes up what the background search has found by then."""
    charged_s: Counter[str | None] = Counter()
    for flight in engine.allocations.values():
        if (flight.ctot or 0) > engine.now:
            charged_s[flight.mpr] += flight.delay_s
    worst, now = str(charged_s.most_common(1)[0][0]), engine.now
    event = RegulationCancelled(run_id=RUN, event_id="end", occurred_at=now, regulation_id=worst)
    if engine.revise(now, [event], deadline_s).stats.stopped_by == "deadline":
        time.sleep(MINUTE)
    engine.revise(now + MINUTE, [], deadline_s)


def report(name: str, engine: Engine, unhurried_eur: float | None) -> float:
    delays_s = [flight.delay_s for flight in engine.allocations.values()]
    eur = sum(map(common_curve().cost_eur, delays_s))
    ratio = eur / (unhurried_eur or eur)
    row(name, f"{sum(delays_s) / MINUTE:,.0f}", f"{eur:,.0f}", f"{ratio:.2f}")
    return unhurried_eur or eur


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--delays", type=int, default=200)
    parser.add_argument("--rates", type=float, nargs="+", default=[5, 20], help="delays a second")
    arguments = parser.parse_args()
    collect_rarely()
    day = load_scenario(arguments.scenario) if arguments.scenario else generate(all_entries=False)
    heading("Events", "Delay (min)", "Euros on the common curve", "Ratio")
    unhurried_eur = None
    for rate in (None, *arguments.rates):
        engine, delays = loaded(day, arguments.delays)
        send(engine, delays, rate)
        pace = "without a deadline" if rate is None else f"at {rate:g} a second"
        unhurried_eur = report(f"Delays, {pace}", engine, unhurried_eur)
    unhurried_eur = None
    for deadline_s in (None, DEADLINE_S):
        engine, _ = loaded(day, 0)
        cancel_worst(engine, deadline_s)
        pace = "without a deadline" if deadline_s is None else "with the deadline"
        unhurried_eur = report(f"A cancelled regulation, {pace}", engine, unhurried_eur)


if __name__ == "__main__":
    main()
