"""The cheapest way for each flight to fly, under any prices on the variables."""

import numpy as np

from slotstream.planning.central.formulation import Formulation
from slotstream.planning.central.rows import Floats, Ints


def cheapest(model: Formulation, prices: Floats) -> Floats:
    """The values of the variables when each flight chooses for itself."""
    steps = np.where(model.allowed, prices.reshape(-1, model.width), np.inf)
    costs, delays = least_delays(np.cumsum(steps, axis=1), model.lengths)
    return model.fly(np.lexsort((costs, model.flight_of_path))[model.first_path[:-1]], delays)


def least_delays(cost: Floats, lengths: Ints) -> tuple[Floats, Ints]:
    """Each path's least cost, and the delay at each checkpoint that achieves it.

    `cost`, by checkpoint and delay, is overwritten by a dynamic programme over all paths at once.
    """
    first = np.cumsum(lengths) - lengths
    stages = [first[lengths > step] + step for step in range(1, lengths.max())]
    for at in stages:
        cost[at] += np.minimum.accumulate(cost[at - 1], axis=1)
    delays = cost.argmin(axis=1)
    levels = np.arange(cost.shape[1])
    for at in reversed(stages):
        delays[at - 1] = np.where(levels <= delays[at, None], cost[at - 1], np.inf).argmin(axis=1)
    return cost[first + lengths - 1].min(axis=1), delays


def regrets(model: Formulation, prices: Floats) -> tuple[Floats, Floats]:
    """How much more than its cheapest way a flight pays if a variable must be 1, and if 0."""
    here = np.cumsum(np.where(model.allowed, prices.reshape(-1, model.width), np.inf), axis=1)
    before, after = here.copy(), np.zeros_like(here)
    costs, _ = least_delays(before, model.lengths)
    for step in range(model.lengths.max() - 1, 0, -1):
        at = model.first[model.lengths > step] + step
        after[at - 1] = _least_from(here[at] + after[at])
    best = np.minimum.reduceat(costs, model.first_path[:-1])
    through = before + after - best[model.flight_of, None]

    order = np.lexsort((costs, model.flight_of_path))
    runner_up = np.append(costs[order], np.inf)[model.first_path[:-1] + 1]
    runner_up[np.diff(model.first_path) == 1] = np.inf
    elsewhere = np.zeros(len(costs))
    elsewhere[order[model.first_path[:-1]]] = runner_up - best
    choices = np.column_stack([elsewhere[model.path_of], through[:, :-1]])
    return _least_from(through).ravel(), np.minimum.accumulate(choices, axis=1).ravel()


def _least_from(cost: Floats) -> Floats:
    """The least cost of each delay or any longer one."""
    return np.minimum.accumulate(cost[:, ::-1], axis=1)[:, ::-1]
