"""The order of the steps: the cheapest first, and no more once the gap is met."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from slotstream.allocation.cg.chains import Effort
from slotstream.allocation.cg.search import Search

Step = Literal["neighbourhood", "first-order", "master", "branching"]

# Up to this many flights, SCIP's simplex is about as fast as the first-order method, and exact.
FEW_FLIGHTS = 300
QUICK = Effort(toll_min=1.5, width=100, least_defect_min=1.0)
THOROUGH = Effort(toll_min=1.5, width=150, least_defect_min=0.4)
# One dive for each, until the gap is met.
LOYALTIES_MIN = (0.15, 0.4, 0.0, 0.25, 0.6, 0.1, 0.3, 0.5)

# The slack of pricing narrows from round to round, as prices settle.
COLD_SLACK_MIN, WARM_SLACK_MIN, LEAST_SLACK_MIN, NARROWING = 8.0, 2.0, 1.0, 0.8
MAX_ROUNDS, ITERATIONS = 60, 30
MAX_LOCAL_ROUNDS, LOCAL_ITERATIONS = 10, 45
# Prices have settled when the last rounds' bounds differ by less than this part of the gap.
SETTLED = 0.15
# While it is cheap, a solve goes on to this part of the gap, so that the next has some to spend.
HEADROOM, LOCAL_HEADROOM = 0.6, 0.9
# The part of a deadline spent on prices. The rest is needed to make use of them.
TIME_FOR_PRICES = 0.6


def solve_locally(search: Search, gap: float) -> None:
    """Try to meet the gap within a neighbourhood: at the old prices first, if they look good."""
    search.begin(WARM_SLACK_MIN)
    if search.within(1.5 * gap):
        search.improve(QUICK)
        if search.within(LOCAL_HEADROOM * gap):
            return
    bounds: list[float] = []
    while len(bounds) < MAX_LOCAL_ROUNDS and not search.deadline.passed:
        bounds.append(search.relax(WARM_SLACK_MIN, LOCAL_ITERATIONS))
        if search.within(LOCAL_HEADROOM * gap) or _settled(bounds, 2, gap):
            break
    search.improve(QUICK)


def solve(search: Search, gap: float) -> Step:
    """Meet the gap on the whole day, and return the strongest step that it took."""

    def run(*steps: Callable[[], None]) -> bool:
        for step in steps:
            if search.within(gap) or search.deadline.passed:
                break
            step()
        return search.within(gap) or search.deadline.passed

    warm = bool(search.prices.any())
    slack_min = WARM_SLACK_MIN if warm else COLD_SLACK_MIN
    search.begin(slack_min)
    if len(search.best) > FEW_FLIGHTS:
        _find_prices(search, slack_min, gap)
        if search.cost < 1.1 * search.bound and not search.within(HEADROOM * gap):
            search.improve(THOROUGH)
        refine = partial(_find_prices, search, LEAST_SLACK_MIN, gap / 3)
        dives = [partial(search.dive, loyalty, THOROUGH) for loyalty in LOYALTIES_MIN]
        if run(partial(search.round, THOROUGH), refine, *dives[:2], refine, *dives[2:]):
            return "first-order"
    elif warm:
        search.improve(THOROUGH)
    mending = partial(search.improve, THOROUGH), partial(search.round, THOROUGH)
    if run(partial(search.generate_columns, HEADROOM * gap), *mending):
        return "master"
    search.branch(gap)
    return "branching"


def _find_prices(search: Search, slack_min: float, gap: float) -> None:
    deadline = search.deadline.part(TIME_FOR_PRICES)
    bounds: list[float] = []
    while len(bounds) < MAX_ROUNDS and not (deadline.passed or search.within(HEADROOM * gap)):
        slack_min = max(LEAST_SLACK_MIN, NARROWING * slack_min)
        bounds.append(search.relax(slack_min, ITERATIONS))
        if slack_min <= WARM_SLACK_MIN and _settled(bounds, 3, gap):
            return


def _settled(bounds: list[float], rounds: int, gap: float) -> bool:
    latest, tolerance = bounds[-rounds:], SETTLED * max(gap, 1e-3)
    return len(latest) == rounds and max(latest) - min(latest) <= tolerance * latest[-1]
