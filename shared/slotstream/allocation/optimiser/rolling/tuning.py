"""How hard the search on sliding windows works. Minutes are those of `Scales`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slotstream.allocation.optimiser.search import HEADROOM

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

# Negotiation. Prices say less where flights meet more limits. So this part of each, times the root
# of their number, is not paid by every entry. Most of it is a penalty for one too many instead.
UNPAID, MOST_UNPAID, UNPAID_AS_PENALTY = 0.09, 0.3, 0.75
LEAST_PENALTY = 0.1
# A wait that is a tenth longer than any in the LP seems dearer by so many tenths, unless it is
# short anyway.
BEYOND_LONGEST, SHORT_WAIT_S = 10.0, 600
# A flight leaves its column only for a gain of more than this.
INERTIA = 0.12
# Most draws are among the columns with at most this reduced cost.
SLACK_MIN = 10.0
TIME_FOR_STAGES = 0.6

# SCIP is given no more flights than this, nor more entries of columns in windows.
FEW_FLIGHTS, MAX_ENTRIES = 300, 1_000_000


class Descent(NamedTuple):
    """So many rounds of pricing, from one temperature down to another, at a first `pace`."""

    rounds: int
    temperatures: tuple[float, float]
    pace: float = 0.05


class Stage(NamedTuple):
    """Some sweeps of a negotiation, after each of which the penalties change.

    An overloaded window's grows by a share and a step, and any other's decays by a share. Every
    second sweep takes only the flights in overloads. In the `last` stages all do, and a stage ends
    with the last overload.
    """

    temperature: float
    growth: float
    step: float
    decay: float
    last: bool = False


HOTTEST = Stage(temperature=0.22, growth=0.01, step=0.025, decay=0.01)
COLDEST = Stage(temperature=0.035, growth=0.01, step=0.1, decay=0.0006)
LAST = Stage(temperature=0.04, growth=0.06, step=0.15, decay=0.0, last=True)
SWEEPS, LAST_STAGES = 8, 60

# The margins that are tried, in entries. Each entry of margin adds so many times a stage's values.
MARGINS = (0.0, 0.4, 0.75, 1.0, 1.3, 1.7, 2.3, 3.0, 4.0)
BY_MARGIN = Stage(temperature=1, growth=4, step=4, decay=0)
WITH_MARGIN = Descent(12, (5.0, 0.3), pace=0.02)


class Attempt(NamedTuple):
    """Rounds of pricing, and then a negotiation on each thread.

    These have so many `stages` on a day where each flight meets one limit, and leave out the
    hottest part if they start `cooled`. An attempt takes at least so much `effort`, and is made
    unless a share of the gap is met.
    """

    descent: Descent
    stages: int
    effort: float = 0.0
    share_of_gap: float = HEADROOM
    cooled: float = 0.0
    threads: int = 2

    def cooling(self, limits_per_flight: float, margin: float) -> list[Stage]:
        """The more limits a flight crosses, the longer it takes for overloads to find room."""
        hottest, coldest, by_margin = np.array([HOTTEST[:4], COLDEST[:4], BY_MARGIN[:4]])
        cooled = np.linspace(self.cooled, 1, round(self.stages * limits_per_flight**0.5))
        values = hottest * (coldest / hottest) ** cooled[:, None] * (1 + margin * by_margin)
        # Rounded, because the last digit of a power can differ between processors.
        return [Stage(*each) for each in values.round(5).tolist()]


LOCAL = Attempt(Descent(6, (1.0, 0.1)), stages=6, cooled=0.4, threads=1)
FROM_PRICES = Attempt(Descent(12, (1.5, 0.05)), stages=12)
FROM_NOTHING = Attempt(Descent(20, (10.0, 0.2), pace=0.02), stages=8)
# It is cheap, and later revisions gain by having some of the gap to spend.
SECOND = Attempt(Descent(12, (0.6, 0.05)), stages=36, effort=0.3, share_of_gap=0.3)
LONGER = Attempt(Descent(16, (0.5, 0.03)), stages=56, effort=1, share_of_gap=1)
# It takes the place of those two where prices are known, and follows a local attempt.
FURTHER = Attempt(Descent(4, (0.2, 0.05)), stages=12, effort=1, share_of_gap=1)


def attempts(effort: float, warm: bool) -> Iterator[Attempt]:
    """More effort only adds attempts at the end, so it never gives a worse result."""
    yield FROM_PRICES if warm else FROM_NOTHING
    if not warm and effort >= SECOND.effort:
        yield SECOND
    attempt = FURTHER if warm else LONGER
    while attempt.effort <= effort:
        yield attempt
        descent = attempt.descent._replace(rounds=2 * attempt.descent.rounds)
        attempt = Attempt(descent, 2 * attempt.stages, 2 * attempt.effort, share_of_gap=1)
