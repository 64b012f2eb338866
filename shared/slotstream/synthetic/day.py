"""A seeded, synthetic day of European traffic."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from pydantic import ValidationError

from slotstream.errors import InputError
from slotstream.network.fields import first_fault
from slotstream.network.flights import FILED_ROUTE, FlightPlan
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE, parse_utc
from slotstream.synthetic import presets
from slotstream.synthetic.airport_regulations import with_airport_regulations
from slotstream.synthetic.capacities import declare, nowcasts
from slotstream.synthetic.delays import random_delays, some
from slotstream.synthetic.regulations import regulate
from slotstream.synthetic.settings import DaySettings
from slotstream.synthetic.traffic import SyntheticTraffic


def generate(
    flights: int | None = None, seed: int = 0, *, preset: str | None = None, **settings: object
) -> Scenario:
    """Return a day. `settings` are fields of `DaySettings`, and override those of the preset."""
    size = {} if flights is None else {"flights": flights}
    return generate_day({"seed": seed, **size, **settings}, preset)


def generate_day(settings: Mapping[str, object], preset: str | None = None) -> Scenario:
    chosen = presets.Preset("", {}) if preset is None else presets.load(preset)
    try:
        day = DaySettings.model_validate({**chosen.settings, **settings})
    except ValidationError as error:
        fault = first_fault(error)
        raise InputError(f"setting {fault.field}: {fault.problem}") from None
    return _without_idle_capacities(chosen.finish((chosen.build or _build)(day), day))


def day_name(settings: DaySettings) -> str:
    return f"Synthetic day of {settings.flights:,} flights, seed {settings.seed}"


def _build(settings: DaySettings) -> Scenario:
    # Each part draws from its own stream, so that turning one on leaves the others as they were.
    flying, regulating, declaring, weather, boarding, filing, delaying, announcing, adding = (
        np.random.default_rng(settings.seed).spawn(9)
    )
    midnight = parse_utc(f"{settings.date}T00:00:00Z")
    traffic = SyntheticTraffic.draw(settings, midnight, flying)
    demand = traffic.demand()
    regulations = regulate(demand, traffic.exempt, settings, regulating)
    if extra := round(settings.extra_airport_regulations * settings.flights / 1000):
        regulations = with_airport_regulations(regulations, extra, demand, traffic.exempt, adding)
    capacities: list[Capacity] = []
    if settings.capacities or settings.storms:
        capacities = declare(demand, midnight, settings.headroom, declaring)
    updates = nowcasts(capacities, traffic.sectors.centres, settings.storms, midnight, weather)
    limited = {r.traffic_volume for r in regulations} | {c.traffic_volume for c in capacities}
    plans = traffic.plans(settings, limited, boarding.uniform(0.65, 1.0, settings.flights))
    filed_at = _late_filings(plans, settings.late_filers, filing)
    return Scenario(
        plans,
        regulations,
        random_delays(plans, filed_at, settings.delayed, delaying),
        tuple(capacities),
        updates,
        traffic.sectors.airspaces,
        filed_at,
        _late_announcements(regulations, settings.late_regulations, announcing),
        name=day_name(settings),
        synthetic=True,
    )


def _without_idle_capacities(day: Scenario) -> Scenario:
    """A capacity of a volume on nobody's route would be warned of, as a misspelt name."""
    if not (day.capacities or day.capacity_updates):
        return day
    entered = {
        volume
        for plan in day.flights
        for route_id in (FILED_ROUTE, *(route.route_id for route in plan.routes))
        for volume in plan.first_entries(route_id)
    }
    updates = (each for each in day.capacity_updates if each.capacity.traffic_volume in entered)
    capacities = (each for each in day.capacities if each.traffic_volume in entered)
    return replace(day, capacities=tuple(capacities), capacity_updates=tuple(updates))


def _late_filings(plans: Sequence[FlightPlan], share: float, rng: Generator) -> dict[str, int]:
    notice_min = rng.integers(45, 176, len(plans)).tolist()
    return {
        plans[n].flight_id: plans[n].eobt - notice_min[n] * MINUTE
        for n in some(len(plans), share, rng)
    }


def _late_announcements(
    regulations: Sequence[Regulation], share: float, rng: Generator
) -> dict[tuple[str, int], int]:
    notice_min = rng.integers(60, 181, len(regulations)).tolist()
    return {
        (regulations[n].regulation_id, period.start): regulations[n].start - notice_min[n] * MINUTE
        for n in some(len(regulations), share, rng)
        for period in regulations[n].periods
    }
