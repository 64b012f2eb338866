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
