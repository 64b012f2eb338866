"""How hard the search on sliding windows works. Minutes are those of `Scales`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

# Prices
ITERATIONS = 10
# The restricted master has the columns whose reduced cost is within so many temperatures.
MASTER_TEMPERATURES = 24.0
# Columns are generated up to so many times what pricing needs now, and so many minutes more.
REACH_FACTOR, REACH_MIN = 1.5, 30.0
# A round's change in the bound, in temperatures for each flight: a rise below the first is steady,
# and a fall beyond the second is an overshoot. Rounds that are not steady may add up to so many
# times those that are.
STEADY, OVERSHOT, PATIENCE = 0.2, 1.5, 3
# The part of a deadline spent on prices. The rest is needed to make use of them.
TIME_FOR_PRICES = 0.4

# Negotiation. Every entry pays the first part of a price, and only one too many pays the second.
PRICE_SHARE, PRICE_AS_PENALTY = 0.8, 0.15
LEAST_PENALTY = 0.1
# Most draws are among the columns with at most this reduced cost.
SLACK_MIN = 10.0
TIME_FOR_STAGES = 0.6

# SCIP is given no more flights than this, nor more entries of columns in windows.
FEW_FLIGHTS, MAX_ENTRIES = 300, 1_000_000


class Stage(NamedTuple):
    """Some sweeps of a negotiation, after each of which the penalties change.

    An overloaded window's grows by a factor and a step, and any other's decays by a share. Only one
    sweep in `everyone_every` takes the flights that are in no overload. If that is 0, none does,
    and the stage ends with the last overload. A flight leaves its column only for a gain of more than
    `inertia`.
    """

    temperature: float
    growth: float
    step: float
    decay: float
    everyone_every: int = 2
    inertia: float = 0.12
    sweeps: int = 8


FIRST_STAGE = Stage(temperature=0.22, growth=1.01, step=0.025, decay=0.01)
COLDEST_STAGE = Stage(temperature=0.035, growth=1.01, step=0.1, decay=0.0006)
LAST_STAGE = Stage(temperature=0.04, growth=1.06, step=0.15, decay=0.0, everyone_every=0)
HURRIED_STAGE = LAST_STAGE._replace(growth=1.3, step=1.0)
# So many of each are taken, as long as anything is overloaded.
LAST_STAGES = 100


class Attempt(NamedTuple):
    """Rounds of pricing from one temperature down to another, and then negotiations.

    These have so many `stages` on a day where each flight meets one limit, and leave out the
    hottest part if they start `cooled`. `effort` is the least that makes this attempt.
    """

    effort: float
    rounds: int
    temperatures: tuple[float, float]
    pace: float
    stages: float
    cooled: float = 0.0

    def cooling(self, limits_per_flight: float) -> list[Stage]:
        """The more limits a flight crosses, the longer it takes for overloads to find room."""
        count = round(self.stages * limits_per_flight**0.5)
        first, last = np.array(FIRST_STAGE[:4]), np.array(COLDEST_STAGE[:4])
        # Rounded, because the last digit of a power can differ between processors.
        values = first * (last / first) ** np.linspace(self.cooled, 1, count)[:, None]
        return [Stage(*each) for each in values.round(5).tolist()]


LOCAL = Attempt(0, rounds=6, temperatures=(1.0, 0.1), pace=0.05, stages=6, cooled=0.4)
FROM_PRICES = Attempt(0, rounds=12, temperatures=(1.5, 0.05), pace=0.05, stages=12)
FROM_NOTHING = Attempt(0, rounds=28, temperatures=(10.0, 0.05), pace=0.02, stages=40)
LONGER = Attempt(1, rounds=16, temperatures=(0.5, 0.03), pace=0.05, stages=60)
# With prices from an earlier revision, a longer attempt takes so many times the effort.
WARM_EFFORT = 2


def attempts(effort: float, warm: bool) -> Iterator[Attempt]:
    """More effort only adds attempts at the end, so it never gives a worse result."""
    yield FROM_PRICES if warm else FROM_NOTHING
    attempt = LONGER
    while attempt.effort * (WARM_EFFORT if warm else 1) <= effort:
        yield attempt
        attempt = attempt._replace(
            effort=2 * attempt.effort, rounds=2 * attempt.rounds, stages=2 * attempt.stages
        )
