"""Seeded days under regulations and capacities that last a week or more."""

import random
from dataclasses import replace

from slotstream.network.flights import Entry, FlightPlan
from slotstream.network.regulations import Capacity, Flow, Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, MINUTE
from support.builders import MIDNIGHT

VOLUMES = ("A", "B", "C")


def long_day(seed, flights=40, days=(0, 0, 0, 3)):
    """Flights come in bunches on these days, some just before midnight. Some are exempt."""
    rng = random.Random(seed)
    bunches = [MIDNIGHT + day * DAY + rng.choice([0, 9, 21, 22]) * HOUR for day in days]
    plans = []
    for n in range(flights):
        eobt = rng.choice(bunches) + rng.randrange(40) * MINUTE
        volumes = rng.sample(VOLUMES, rng.choice([1, 1, 2]))
        entries = (Entry(v, eobt + 1800 * k + rng.randrange(900)) for k, v in enumerate(volumes, 1))
        plan = FlightPlan(f"F{n:02}", rng.choice(["EHAM", "LEMD"]), "LEPA", eobt, eobt + 2 * HOUR)
        plans.append(replace(plan, entries=tuple(entries), exempt=rng.random() < 0.15))
    regulations = tuple(_regulation(rng, volume) for volume in VOLUMES[:2])
    capacities = tuple(
        Capacity(volume, start, end, rng.choice([2, 5, 9]))
        for volume in VOLUMES[1:]
        for start, end in _spans(rng)
    )
    return Scenario(tuple(plans), regulations, capacities=capacities)


def _spans(rng):
    """They start off the clock, and may adjoin or leave a gap."""
    start = MIDNIGHT - rng.randrange(2 * DAY)
    for length_s in rng.choice([[9 * DAY], [3 * DAY, 6 * DAY], [DAY] * 8]):
        yield start, (end := start + length_s + rng.randrange(HOUR))
        start = end + rng.choice([0, 0, 0, 2 * HOUR])


def _regulation(rng, volume):
    periods = []
    for start, end in _spans(rng):
        rate = rng.choice([0, 1, 1, 4, 7])
        periods.append(SubPeriod(start, end, rate, rng.choice([0, 0, rate // 3])))
    flow = rng.choice([Flow(), Flow(), Flow(adep=("E",))])
    interval_min = rng.choice([None, None, 20])
    return Regulation(f"R{volume}", volume, tuple(periods), "", flow, interval_min)
