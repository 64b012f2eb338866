"""A day of traffic, with what is announced about it and when."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from slotstream.network.airspaces import Airspace
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Capacity, Regulation


@dataclass(frozen=True, slots=True)
class Delay:
    """Delay that is not flow management's doing, added to the flight's current EOBT."""

    flight_id: str
    announced_at: int
    delay_min: int


@dataclass(frozen=True, slots=True)
class CapacityUpdate:
    """A capacity that becomes known during the day, as a weather nowcast would bring it."""

    announced_at: int
    capacity: Capacity


@dataclass(frozen=True)
class Scenario:
    """What a scenario folder holds.

    `filed_at` is by flight id. `announced_at` is by regulation id and the start of a sub-period.
    Whatever they leave out is known from the start.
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

    def final_capacities(self) -> tuple[Capacity, ...]:
        """Return the capacities with every update known, each after those it overrides."""
        updates = sorted(self.capacity_updates, key=lambda update: update.announced_at)
        return self.capacities + tuple(update.capacity for update in updates)
