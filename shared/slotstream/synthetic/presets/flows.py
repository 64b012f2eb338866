"""A day of the size of Leal de Matos, Chen and Ormerod's test of flow rerouting."""

from collections import Counter
from dataclasses import replace
from math import ceil

from slotstream.network.regulations import Capacity
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, floor_to
from slotstream.synthetic.day import day_name, generate_day
from slotstream.synthetic.presets import Preset
from slotstream.synthetic.settings import MAX_FLIGHTS, DaySettings

_FLOWS_WITH_ROUTES = 138
_FIRST_HOUR, _LAST_HOUR = 3, 22
# As in the paper, a few sectors are short of capacity all day. This is their demand over it.
_BOTTLENECKS = (1.08, 1.04, 1.0, 0.96, 0.92, 0.88, 0.84, 0.8)


def _build(settings: DaySettings) -> Scenario:
    more = min(MAX_FLIGHTS, round(settings.flights * 1.08) + 10)
    day = generate_day({**settings.model_dump(), "flights": more})
    midnight = floor_to(day.flights[0].eobt, DAY)
    start, end = midnight + _FIRST_HOUR * HOUR, midnight + _LAST_HOUR * HOUR
    # The spare flights go by whole aircraft, so that no rotation is left with a hole.
    ranked = sorted(
        day.flights, key=lambda p: (not start <= p.etot < end, p.registration[::-1], p.eobt)
    )
    kept = {plan.flight_id for plan in ranked[: settings.flights]}
    plans = [plan for plan in day.flights if plan.flight_id in kept]
    pairs = Counter((plan.adep, plan.ades) for plan in plans if plan.routes)
    free = dict(pairs.most_common(_FLOWS_WITH_ROUTES))
    sectors = {airspace.traffic_volume for airspace in day.airspaces}
    rates = {c.traffic_volume: c.rate for c in day.capacities if c.traffic_volume in sectors}
    entries = Counter(name for p in plans for name in p.first_entries() if name in sectors)
    for (name, count), use in zip(entries.most_common()[::2], _BOTTLENECKS, strict=False):
        rates[name] = ceil(count / (_LAST_HOUR - _FIRST_HOUR) / use)
    return replace(
        day,
        name=day_name(settings),
        flights=tuple(p if (p.adep, p.ades) in free else replace(p, routes=()) for p in plans),
        delays=tuple(delay for delay in day.delays if delay.flight_id in kept),
        filed_at={flight_id: at for flight_id, at in day.filed_at.items() if flight_id in kept},
        capacities=tuple(Capacity(name, start, end, rate) for name, rate in rates.items()),
    )


PRESET = Preset(
    "3,582 flights over France from 03:00 to 22:00, 41 sectors, and routes for 138 flows",
    {
        "flights": 3582,
        "area": "france",
        "airports": 90,
        "sectors": 41,
        "regulations": 0,
        "capacities": True,
        "headroom": 0.95,
        "routes": 3,
        "long_haul": 0,
    },
    build=_build,
    command=("plan", "flows"),
)
