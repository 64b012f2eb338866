"""Constraint (14), whose millions of rows are made only when a solution calls for them.

A term stands for one period in which a flight has yet to enter a volume that a flight scheduled
after it has entered. It is a pair of variables: `behind`, which says that the first flight is
that late, and `ahead`, which says that the second is too late to have entered. Rows (15) to (17)
only cap the penalty, which minimising does anyway.
"""

from typing import NamedTuple

import numpy as np

from slotstream.planning.central.formulation import Formulation
from slotstream.planning.central.rows import EPSILON, Constraints, Floats, Ints, Mask, matrix_of


class OvertakingTerms(NamedTuple):
    """The penalty `price` is due when y[behind] = 1 and y[flown] - y[ahead] = 1."""

    key: Ints
    behind: Ints
    flown: Ints
    ahead: Ints
    price: Floats

    def where(self, kept: Mask) -> "OvertakingTerms":
        return OvertakingTerms._make(field[kept] for field in self)

    def without(self, known: "OvertakingTerms") -> "OvertakingTerms":
        return self.where(~np.isin(self.key, known.key))

    def joined(self, more: "OvertakingTerms") -> "OvertakingTerms":
        return OvertakingTerms._make(map(np.concatenate, zip(self, more, strict=True)))

    def excess(self, y: Floats) -> Floats:
        return y[self.behind] + y[self.flown] - y[self.ahead] - 1

    def rows(self, size: int) -> Constraints:
        at = np.arange(len(self.key))
        terms = [(at, self.behind, 1.0), (at, self.flown, 1.0), (at, self.ahead, -1.0)]
        return Constraints(matrix_of(terms, (len(at), size)), np.ones(len(at)), self.price)


class Overtaking:
    def __init__(self, model: Formulation) -> None:
        self._model = model
        settings = model.instance.settings
        prices = {
            "sector": settings.sector_overtaking_cost,
            "arrival": settings.airport_overtaking_cost,
            "departure": 0.0,
        }
        # Each volume has its own stretch of one time axis, so that one search serves them all.
        stretch = max(path.periods[-1] for path in model.paths) + 2 * model.width
        volumes: dict[tuple[str, str], int] = {}
        visits = sorted(
            (
                volumes.setdefault((p.volume, p.place), len(volumes)) * stretch
                + path.periods[p.enter],
                first + p.enter,
                prices[p.place],
            )
            for path, first in zip(model.paths, model.first.tolist(), strict=True)
            for p in path.passages
            if p.counts and prices[p.place]
        )
        table = np.array(visits, float).reshape(-1, 3)
        self._due, self._checkpoint = table[:, :2].T.astype(np.int64)
        self._price = settings.authority_weight * table[:, 2]

    def terms(self, late: Mask) -> OvertakingTerms:
        """All the terms in which the overtaken flight's variable is one of `late`."""
        model, due, checkpoint = self._model, self._due, self._checkpoint
        visit, delay = np.nonzero(late.reshape(-1, model.width)[checkpoint, 2:])
        delay += 2  # a flight that is one period late can be joined, but not passed
        period = due[visit] + delay - 1
        first = np.searchsorted(due, due[visit], side="right")
        counts = np.searchsorted(due, period, side="right") - first
        other = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        visit, delay, period = (np.repeat(x, counts) for x in (visit, delay, period))
        terms = OvertakingTerms(
            (visit * len(due) + other) * model.width + delay,
            checkpoint[visit] * model.width + delay,
            model.flown[checkpoint[other]],
            checkpoint[other] * model.width + period - due[other] + 1,
            self._price[visit],
        )
        return terms.where(model.flight_of[checkpoint[visit]] != model.flight_of[checkpoint[other]])

    def exposure(self) -> Floats:
        """What each variable would cost in overtaking if all other flights went as filed."""
        model, due = self._model, self._due
        filed = np.cumsum(np.isin(model.path_of[self._checkpoint], model.first_path))
        passed = filed[np.searchsorted(due, due[:, None] + model.levels[:-1], side="right") - 1]
        cost = np.zeros(model.allowed.shape)
        np.add.at(cost[:, 1:], self._checkpoint, self._price[:, None] * (passed - passed[:, :1]))
        return cost.ravel()

    def incurred(self, y: Floats, least: float = EPSILON) -> OvertakingTerms:
        terms = self.terms(y > least)
        return terms.where(terms.excess(y) > least)
