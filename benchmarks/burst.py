"""What answering quickly costs under `balanced`: `python -m benchmarks.burst [SCENARIO]`.

The same delays, each of which breaks an issued slot, reach an engine with a live run's deadline at
several rates, and one without a deadline.
"""

import argparse
import random
import time
from pathlib import Path

from benchmarks.slot_breaking import breakable, breaking_delay, busy_time
from benchmarks.tables import heading, row
from slotstream.formats.scenario import load_scenario
from slotstream.network.aircraft_costs import common_curve
from slotstream.network.events import FlightDelayed, canonical_order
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path, help="default: a generated day")
    parser.add_argument("--delays", type=int, default=200)
    parser.add_argument("--rates", type=float, nargs="+", default=[5, 20], help="delays a second")
    arguments = parser.parse_args()
    collect_rarely()
    day = load_scenario(arguments.scenario) if arguments.scenario else generate(all_entries=False)
    heading("Delays come", "Delay (min)", "Euros on the common curve", "Ratio")
    unhurried_eur = 0.0
    for rate in (None, *arguments.rates):
        engine, delays = loaded(day, arguments.delays)
        send(engine, delays, rate)
        delays_s = [flight.delay_s for flight in engine.allocations.values()]
        eur = sum(map(common_curve().cost_eur, delays_s))
        unhurried_eur = unhurried_eur or eur
        name = "Without a deadline" if rate is None else f"At {rate:g} a second"
        row(name, f"{sum(delays_s) / MINUTE:,.0f}", f"{eur:,.0f}", f"{eur / unhurried_eur:.2f}")


if __name__ == "__main__":
    main()
