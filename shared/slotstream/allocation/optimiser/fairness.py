"""Fairness, as other costs and limits on delay, and the promise to beat planned order."""

from collections.abc import Callable

import numpy as np

from slotstream.allocation.arrays.cost import costs_of
from slotstream.allocation.arrays.model import CANCEL, DELAY_MASK, NEVER, NO_CHOICE, TOLERANCE
from slotstream.allocation.arrays.order import first_etos, serve_in_order
from slotstream.allocation.arrays.windows import add_prices
from slotstream.allocation.compiled import Floats, Ints, Records, ints
from slotstream.allocation.fairness import Fairness
from slotstream.allocation.optimiser.day import Day
from slotstream.network.times import MINUTE

# Solves that the first revision spends on finding operators' weights. Later ones take one.
BALANCING_ROUNDS = 8
# An operator counts as having this many more flights of average delay, so that one with few
# flights does not swing from end to end.
PRIOR_FLIGHTS = 5
# The part of the way to its target that a weight goes in one round.
DAMPING = 0.15
# So many flights are served first, to see whether serving all of them could be cheaper.
FIRST_FLIGHTS = 400


def beats_planned_order(day: Day, cost: float, bound: float) -> bool:
    """Whether `cost` is no more than that of first planned, first served on the whole day.

    Any allocation costs at least the `bound` plus its flights' reduced costs. Those of the first
    few flights usually settle the question, so the others need not be served.
    """
    table, awake = day.table, np.flatnonzero(day.awake)
    everyone = table.arrays.only(awake)
    etos, row_prices = first_etos(table, everyone), table.layout.by_row(day.prices)
    # Issued slots leave little choice, so they seldom add to the proof.
    count = FIRST_FLIGHTS + int(np.count_nonzero(everyone.flights["held"] != NO_CHOICE))
    while True:
        numbers = awake[etos <= np.partition(etos, count)[count]] if count < len(awake) else awake
        a = table.arrays.only(numbers)
        turns = serve_in_order(table, a, day.order(a, numbers))
        paid = costs_of(a, turns)
        if len(numbers) == len(awake):
            return bool(paid.sum() >= cost - TOLERANCE)
        add_prices(a, row_prices, turns, paid)
        if bound + (paid - day.least[numbers]).sum() >= cost:
            return True
        count *= 3


def tie_to_turns(max_extra_delay_min: int, flights: Records, turns: Ints) -> None:
    """Keep each flight near its turn: the choice that first planned, first served would give it."""
    flies = turns != CANCEL
    longest_s = np.where(flies, turns & DELAY_MASK, NEVER) + max_extra_delay_min * MINUTE
    # The turns fit together, so there always is an allocation within the guarantee.
    flights["anchor"] = turns
    flights["latest_s"] = np.minimum(flights["latest_s"], longest_s)
    flights["held"][flights["held"] & DELAY_MASK > longest_s] = NO_CHOICE
    flights["may_cancel"] &= ~flies


class OperatorBalance:
    """Makes delay dearer for operators whose flights have more of it than the average.

    A weight tends to (operator's mean delay / mean delay) ** `operator_balance`. That is the slope
    of a convex cost on each operator's mean, so the rounds descend on that cost.
    """

    def __init__(self) -> None:
        self._strength = 0.0
        self._names: list[str] = []
        self._operator: Ints = ints(0)
        self._log_weights: Floats | None = None

    def start(self, fairness: Fairness, list_operators: Callable[[], list[str]]) -> int:
        """Note whose flights these are, and return how many times to solve."""
        self._strength = fairness.operator_balance
        names = list_operators() if self._strength else []
        if not names:
            return 1
        operators = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self._operator = np.array([operators[name] for name in names])
        if self._log_weights is None:
            self._names = list(operators)
            return BALANCING_ROUNDS
        known = dict(zip(self._names, self._log_weights.tolist(), strict=True))
        self._names = list(operators)
        self._log_weights = np.array([known.get(name, 0.0) for name in operators])
        return 1

    def weigh(self, delay_s: Ints) -> Floats | None:
        """Return each flight's emphasis, or None while all are alike."""
        if not (self._strength and len(delay_s)):
            return None
        if self._log_weights is None:
            self._log_weights = np.zeros(len(self._names))
            return None
        # A minute is added to every flight, so that no mean is nothing.
        delay_min = delay_s / MINUTE + 1
        relative = np.bincount(self._operator, delay_min / delay_min.mean()) + PRIOR_FLIGHTS
        target = self._strength * np.log(relative / (np.bincount(self._operator) + PRIOR_FLIGHTS))
        step = DAMPING / max(1, self._strength)
        self._log_weights += step * (target - self._log_weights)
        # Rounded, because the last digit of a logarithm can differ between processors.
        weights: Floats = np.maximum(np.exp(self._log_weights).round(3), 0.05)
        return weights[self._operator]
