"""What a change to one regulation would do. The day itself is never changed.

A question concerns the regulation's flights and those that queue beside them elsewhere. They are
allocated twice in the capacity that the rest leave, without the change and with it, so that the
difference is owed to the change and not to planning afresh.
"""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from slotstream.allocation.problem import Decision, Demand
from slotstream.allocation.settings import Settings
from slotstream.analysis import traffic
from slotstream.analysis.concerned_flights import ConcernedFlights, Limits
from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.effects import (
    Decisions,
    Effect,
    Totals,
    affected_flights,
    allocated,
    totals_of,
)
from slotstream.analysis.replanning import DayState, Replanned, Replanner
from slotstream.errors import InputError
from slotstream.network.regulations import Regulation
from slotstream.revision.results import Price, list_prices


class _Budget(NamedTuple):
    """Neighbours are taken along until the flights meet a limit so many times in all."""

    crossings: int
    effort: float


# For a prompt answer. A search in sliding windows or on cost curves takes several times as long.
_PLAIN, _SLIDING = _Budget(1000, 0.3), _Budget(300, 0.1)


@dataclass(frozen=True)
class ChangedTraffic:
    """The day after a change, and the passages through the changed regulation.

    `decisions` are those of the flights that were allocated again. In `table` only those `moved`
    have theirs: the regulation's flights and the affected ones. Every other is where it was.
    """

    decisions: Decisions
    moved: set[str]
    table: TrafficTable
    regulations: list[Regulation]
    passages: list[traffic.Passage]


class WhatIfDay:
    """A day that answers any number of questions and is changed by none."""

    def __init__(self, day: DayState) -> None:
        self.day, self._concerned = day, ConcernedFlights(day)
        self.regulations = {each.regulation_id: each for each in day.regulations}

    def prepare(self) -> None:
        """Work out now what every question needs."""
        _ = self.totals, self.day.limited

    def knows(self, volume: str) -> bool:
        """Whether some flight enters a traffic volume."""
        return volume in self.day.traffic.volumes

    @cached_property
    def totals(self) -> Totals:
        """Count the flights that can be moved; the delay of the others is spent either way."""
        demands = self.day.demands(self._concerned.hindered.tolist())
        return totals_of(demands, self._present(demands), self._suspended(demands))

    def prices(self) -> list[Price]:
        """Return the dearest windows first. This alone solves the whole day, and so takes long."""
        day = self.day
        if not day.settings.allocation.traits.optimises:
            return []
        if not (demands := day.demands(self._concerned.limited(day.limited))):
            return []
        replanner = Replanner(day, demands, self._settings, {})
        return list_prices(replanner.replan(day.regulations, day.limited).prices)

    def what_if(
        self, regulation_id: str, changed: Regulation | None
    ) -> tuple[Effect, ChangedTraffic]:
        """Add or replace a regulation, or with None drop it."""
        began, day, present = time.perf_counter(), self.day, self.regulations.get(regulation_id)
        shown = self._checked(regulation_id, changed)
        regulations = [r for r in day.regulations if r is not present] + [*filter(None, [changed])]
        versions = [] if changed == present else [*filter(None, (present, changed))]
        own = day.demands(n for each in versions for n in self._concerned.of_regulation(each))
        volume = shown.traffic_volume
        limits = day.limited | {volume: day.limits(volume, regulations)}
        demands = dict(sorted((own | self._others(own, limits)).items())) if own else {}

        standing, before = self._present(demands), Replanned({}, 0.0)
        after = before
        if demands:
            replanner = Replanner(day, demands, self._settings, standing if self._is_local else {})
            before = replanner.replan(day.regulations, day.limited)
            if not self._is_local:
                replanner = Replanner(day, demands, self._settings, {})
            after = replanner.replan(regulations, limits)
        affected = affected_flights(demands, own, before, after)
        theirs = totals_of(demands, standing, self._suspended(demands))
        effect = Effect(
            self.totals.exchanging(theirs, totals_of(demands, before.decisions, before.suspended)),
            self.totals.exchanging(theirs, totals_of(demands, after.decisions, after.suspended)),
            affected,
            after.gap_min,
            flights_reoptimised=len(after.decisions),
            solve_s=time.perf_counter() - began,
        )
        moved = {*own, *(flight.flight_id for flight in affected)}
        table = day.traffic.with_allocations(
            [
                allocated(day.allocation(name), after.decisions[name], changed is not None)
                for name in moved
            ]
        )
        passages = traffic.passages(table, [shown])[regulation_id]
        return effect, ChangedTraffic(after.decisions, moved, table, regulations, passages)

    def _checked(self, regulation_id: str, changed: Regulation | None) -> Regulation:
        """Return the regulation as changed, or as it is if it is to be dropped."""
        present = self.regulations.get(regulation_id)
        regulation = present or changed
        if regulation is None:
            raise InputError(f"there is no regulation {regulation_id!r} to drop")
        volume = regulation.traffic_volume
        if changed and (changed.regulation_id, changed.traffic_volume) != (regulation_id, volume):
            raise InputError("a regulation keeps its id and volume; drop it and add another")
        if present is None and not self.knows(volume):
            raise InputError(f"no flight enters {volume!r}", field="traffic_volume")
        return changed or regulation

    @cached_property
    def _settings(self) -> Settings:
        settings = self.day.settings.unfolding_allocation
        quick = settings.model_copy(update={"effort": self._budget.effort})
        return quick if self._is_local else settings

    @cached_property
    def _budget(self) -> _Budget:
        settings = self.day.settings.allocation
        plain = settings.cost == "minutes" and settings.capacity.model != "rolling"
        return _PLAIN if plain else _SLIDING

    @cached_property
    def _is_local(self) -> bool:
        """The heuristics and the fairness rules go by the order of the whole day."""
        settings = self.day.settings.allocation
        plain = type(settings.fairness)(delay_exponent=settings.fairness.delay_exponent)
        return settings.traits.optimises and settings.fairness == plain

    def _others(self, own: Mapping[str, Demand], limits: Limits) -> dict[str, Demand]:
        """Return the flights that are allocated again with the regulation's own."""
        if self._is_local:
            return self.day.demands(self._concerned.neighbours(own, limits, self._budget.crossings))
        return self.day.demands(self._concerned.limited(limits))

    def _present(self, flight_ids: Iterable[str]) -> dict[str, Decision]:
        return {name: self.day.decision(name) for name in flight_ids}

    def _suspended(self, flight_ids: Iterable[str]) -> set[str]:
        return {name for name in flight_ids if self.day.allocation(name).status == "suspended"}
