"""A day of traffic, with what is announced about it and when."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median_low

from slotstream.network.airspaces import Airspace
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.times import DAY, floor_to


@dataclass(frozen=True, slots=True)
class Delay:
    """Delay that is not flow management's doing, added to the flight's current EOBT.

    One that `absorbs_reactionary` counts from the EOBT as filed and delayed so far, as a DLA does:
    reactionary delay that the flight receives is a part of it, and is not added to it.
    """

    flight_id: str
    announced_at: int
    delay_min: int
    absorbs_reactionary: bool = False


@dataclass(frozen=True, slots=True)
class CapacityUpdate:
    """A capacity that becomes known during the day, as a weather nowcast would bring it."""

    announced_at: int
    capacity: Capacity


@dataclass(frozen=True)
class Scenario:
    """A day of traffic, as a scenario folder holds it. Times are whole seconds since 1970 in UTC.

    `delays` are played by a replay only. `capacities` are known from the start, and
    `capacity_updates` override them once announced. `airspaces` give traffic volumes a shape, for
    maps and detours. A `synthetic` day is labelled so wherever its results are shown.

    `filed_at` is by flight id. `announced_at` is by regulation id and the start of a sub-period.
    Whatever they leave out is known from the start.

    `settings`, by name, are those of the run that the day was recorded from, or those that its
    import calls for. They take the place of the defaults when it is solved or replayed.
    """

    flights: tuple[FlightPlan, ...] = field(repr=False)
    regulations: tuple[Regulation, ...] = field(default=(), repr=False)
    delays: tuple[Delay, ...] = field(default=(), repr=False)
    capacities: tuple[Capacity, ...] = field(default=(), repr=False)
    capacity_updates: tuple[CapacityUpdate, ...] = field(default=(), repr=False)
    airspaces: tuple[Airspace, ...] = field(default=(), repr=False)
    filed_at: Mapping[str, int] = field(default_factory=dict, repr=False)
    announced_at: Mapping[tuple[str, int], int] = field(default_factory=dict, repr=False)
    name: str = ""
    synthetic: bool = False
    settings: Mapping[str, object] = field(default_factory=dict, repr=False)

    def final_capacities(self) -> tuple[Capacity, ...]:
        """Return the capacities with every update known, each after those it overrides."""
        updates = sorted(self.capacity_updates, key=lambda update: update.announced_at)
        return self.capacities + tuple(update.capacity for update in updates)


def main_day(scenario: Scenario) -> int:
    """Return the midnight that begins the day of the median take-off."""
    return floor_to(median_low([plan.etot for plan in scenario.flights] or [0]), DAY)
