"""An invented day on which every flight crosses several full sectors, so the LP's bound is weak."""

import random

from slotstream.network.flights import Entry, FlightPlan
from slotstream.network.scenario import Scenario
from support.builders import at, regulation


def many_crossings(flights=500, sectors=24, seed=0):
    rng, names, plans = random.Random(seed), [f"S{n}" for n in range(sectors)], []
    for number in range(flights):
        eobt = at("08:00") + 60 * rng.randrange(180)
        minutes = sorted(rng.sample(range(15, 75), 5))
        entries = tuple(
            Entry(name, eobt + 60 * minute)
            for name, minute in zip(rng.sample(names, 5), minutes, strict=True)
        )
        plans.append(
            FlightPlan(f"F{number:04}", "EHAM", "LEPA", eobt, eobt + 5400, entries=entries)
        )
    rate = round(flights * 5 / sectors / 3)
    regulations = tuple(regulation(name, name, "08:00", "13:00", rate) for name in names)
    return Scenario(tuple(plans), regulations)
