"""The one array model of a problem, updated in place from revision to revision."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from slotstream.allocation.arrays.layout import Layout
from slotstream.allocation.arrays.model import (
    CANCEL,
    DELAY_MASK,
    FLIGHT,
    NO_CHOICE,
    ROUTE_SHIFT,
    Arrays,
    Terms,
)
from slotstream.allocation.arrays.reading import FlightReader, grown
from slotstream.allocation.arrays.windows import book
from slotstream.allocation.compiled import Flags, Ints, Records
from slotstream.allocation.problem import CANCELLED, Changes, Decision, Problem

# Flights that are read again leave their old routes behind. Those are dropped once they outnumber
# both this and the present ones.
REPLACED_FLIGHTS_KEPT = 1000


class Left(NamedTuple):
    """What is left of each window's capacity by the flights, or some of them.

    These are the `fixed` ones, all that are `held`, all at their `present` choices, and all as
    `planned`. The last is kept only where capacities are declared.
    """

    fixed: Ints
    held: Ints
    present: Ints
    planned: Ints


class Table:
    """A flight keeps its number while it exists, and the number of one that is gone is reused.

    Nothing but `flights` is ever overwritten, so a selection stays as it is on another thread.
    """

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []
        self.flights: Records = np.zeros(0, FLIGHT)
        self.in_use: Flags = np.zeros(0, np.bool_)
        self.layout = Layout({})
        self._reader, self._replaced = FlightReader(), 0
        self._terms = Terms(1, 1.0, 0.0, 0.0)
        self._routes: list[Sequence[str]] = []
        self._volumes: dict[str, frozenset[str]] = {}
        self._vacant: list[int] = []
        self._decided: dict[str, Decision] = {}
        self._fixed_for_now: list[str] = []
        self._count_all()

    @property
    def crossings(self) -> Records:
        return self._reader.crossings.items

    @property
    def arrays(self) -> Arrays:
        reader, layout = self._reader, self.layout
        return Arrays(
            flights=self.flights,
            routes=reader.routes.items,
            crossings=self.crossings,
            margins_s=reader.margins_s.items,
            pieces=reader.pieces.items,
            limits=layout.limits,
            series=layout.series,
            start=layout.start,
            end=layout.end,
            terms=self._terms,
        )

    def by_name(self, numbers: Ints) -> Ints:
        """Return the places of these flights in order of id, which breaks ties."""
        names = list(map(self.names.__getitem__, numbers.tolist()))
        return np.array(sorted(range(len(names)), key=names.__getitem__), np.int64)

    def known(self, flight_ids: Iterable[str]) -> Ints:
        numbers = self.numbers
        return np.array([numbers[name] for name in flight_ids if name in numbers], np.int64)

    def flying(self) -> Ints:
        """Return the flights that have not been cancelled for good, in order of id."""
        numbers = np.flatnonzero(self.in_use & (self.flights["held"] != CANCEL))
        return numbers[self.by_name(numbers)]

    def update(self, problem: Problem, changes: Changes) -> Ints:
        """Catch up with the problem, and return the flights whose options may have changed."""
        settings, names = problem.settings, {*changes.flights, *self._fixed_for_now}
        self._fixed_for_now = []
        self._terms = Terms(
            settings.step_s,
            float(settings.fairness.delay_exponent),
            float(settings.finite_reactionary_weight),
            float(settings.cancellation_cost_min),
        )
        for name in names:
            self._volumes.pop(name, None)
        if changes.volumes:
            names.update(self._entering(problem, frozenset(changes.volumes), names))
            before, self.layout = self.layout, Layout(problem.limits)
            self._reader.renumber(before, self.layout)
        old = self.known(names)
        if not changes.volumes:
            self._count(old, -1)
        self._replaced += len(old)
        changed = self._renumber(problem, sorted(names))
        if self._replaced > max(len(self.numbers), REPLACED_FLIGHTS_KEPT):
            self._reader, self._replaced = FlightReader(), 0
            self._read(problem, np.flatnonzero(self.in_use))
        else:
            self._read(problem, changed)
        if changes.volumes:
            self._count_all()
        else:
            self._count(changed, 1)
        fixed = changed[self.flights["fixed"][changed] > 0]
        self.decide(fixed, self.flights["held"][fixed])
        return changed

    def decide(self, numbers: Ints, choices: Ints) -> None:
        """Put these flights' choices in force."""
        differs = choices != self.flights["present"][numbers]
        numbers, choices = numbers[differs], choices[differs]
        a = self.arrays.only(numbers)
        book(a, self.left.present, a.flights["present"].copy(), -1)
        book(a, self.left.present, choices, 1)
        self.flights["present"][numbers] = choices
        for number, choice in zip(numbers.tolist(), choices.tolist(), strict=True):
            self._decided[self.names[number]] = (
                CANCELLED
                if choice == CANCEL
                else Decision(choice & DELAY_MASK, self._routes[number][choice >> ROUTE_SHIFT])
            )

    def fix(self, numbers: Ints, choices: Ints) -> None:
        """Treat these flights as fixed at these choices, until the next update."""
        self.decide(numbers, choices)
        self._count(numbers, -1)
        self.flights["held"][numbers], self.flights["fixed"][numbers] = choices, True
        self._count(numbers, 1)
        self._fixed_for_now += [self.names[number] for number in numbers.tolist()]

    def take_decisions(self) -> dict[str, Decision]:
        """Return the decisions that have changed since this was last asked."""
        decided, self._decided = self._decided, {}
        return decided

    def _entering(self, problem: Problem, volumes: frozenset[str], changed: set[str]) -> list[str]:
        others = self.numbers.keys() - changed
        for name in others - self._volumes.keys():
            plan, routes = problem.demands[name].plan, self._routes[self.numbers[name]]
            self._volumes[name] = frozenset().union(*map(plan.first_entries, routes))
        return [name for name in others if not volumes.isdisjoint(self._volumes[name])]

    def _renumber(self, problem: Problem, names: list[str]) -> Ints:
        """Take back the numbers of flights that are gone, and return those of the others."""
        numbers, demands = self.numbers, problem.demands
        gone = [numbers.pop(name) for name in names if name in numbers and name not in demands]
        self.in_use[gone] = False
        self._vacant += gone
        for name in (new := [name for name in names if name not in numbers and name in demands]):
            numbers[name] = self._vacant.pop() if self._vacant else len(self.names)
            self.names[numbers[name] : numbers[name] + 1] = [name]
        if new:
            self._routes += [()] * (len(self.names) - len(self._routes))
            self.flights = grown(self.flights, len(self.names))
            self.in_use = grown(self.in_use, len(self.names))
        changed = self.known(names)
        self.in_use[changed] = True
        return changed

    def _read(self, problem: Problem, numbers: Ints) -> None:
        demands = [problem.demands[self.names[number]] for number in numbers.tolist()]
        self.flights[numbers], routes = self._reader.read(problem, demands, self.layout)
        for number, own in zip(numbers.tolist(), routes, strict=True):
            self._routes[number] = own

    def _count_all(self) -> None:
        self.left = Left(*(self.layout.capacity.copy() for _ in Left._fields))
        self._count(np.flatnonzero(self.in_use), 1)

    def _count(self, numbers: Ints, entries: int) -> None:
        a, left = self.arrays.only(numbers), self.left
        held = a.flights["held"].copy()
        book(a, left.fixed, np.where(a.flights["fixed"], held, NO_CHOICE), entries)
        book(a, left.held, held, entries)
        book(a, left.present, a.flights["present"].copy(), entries)
        if a.limits["declared"].any():
            book(a, left.planned, np.where(held == CANCEL, CANCEL, 0), entries)
