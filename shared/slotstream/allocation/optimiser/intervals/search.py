"""The order of the steps: the cheapest first, and no more once the gap is met or they stop paying.

Every step has a limit on its work, so a solve ends even where the gap cannot be closed.
"""

import math
from collections.abc import Callable
from functools import partial

from slotstream.allocation.optimiser.intervals import tuning
from slotstream.allocation.optimiser.intervals.steps import IntervalSteps
from slotstream.allocation.optimiser.search import HEADROOM, meets, scip_allowance


class IntervalSearch(IntervalSteps):
    def solve(self) -> None:
        warm, flights = bool(self.prices.any()), self.part.a.flights
        slack_min = tuning.WARM_SLACK_MIN if warm else tuning.COLD_SLACK_MIN
        self.begin(slack_min)
        rounding = partial(self.round, tuning.THOROUGH)
        improving = partial(self.improve, tuning.THOROUGH)
        crossings = (flights["end_crossing"] - flights["first_crossing"]).sum()
        if len(flights) <= tuning.FEW_FLIGHTS and crossings <= tuning.FEW_CROSSINGS:
            if warm:
                improving()
            self._run(self.solve_master, improving, rounding, partial(self._propagate, warm, False))
        else:
            self._find_prices(slack_min, tuning.WARM_PACE if warm else tuning.COLD_PACE)
            if self.cost < 1.1 * self.bound and not self.within(HEADROOM):
                improving()
            if not self.within() and self.rounding_overload() < tuning.MAX_ROUNDING_OVERLOAD:
                self._run(rounding)
            self._run(partial(self._propagate, warm, True))
            reach = tuning.SCIP_REACH * scip_allowance(self.gap, self.effort)
            if not meets(self.cost, self.bound, self.gap + reach):
                return
            self._run(self.solve_master, improving, rounding)
        self._run(partial(self.branch, self.effort))

    def solve_locally(self) -> None:
        """The old prices are tried first, if they look good."""
        self.begin(tuning.WARM_SLACK_MIN)
        if self.within(tuning.NEARLY_MET):
            self.improve(tuning.QUICK)
            if self.within():
                return
        bounds: list[float] = []
        while len(bounds) < tuning.MAX_LOCAL_ROUNDS and not self.deadline.passed:
            bound = self.relax(tuning.WARM_SLACK_MIN, tuning.LOCAL_ITERATIONS, tuning.WARM_PACE)
            bounds.append(bound)
            if self.within() or self._settled(bounds, 2):
                break
        self.improve(tuning.QUICK)

    def solve_in_background(self) -> None:
        self.begin(tuning.COLD_SLACK_MIN)
        self._find_prices(tuning.COLD_SLACK_MIN, tuning.COLD_PACE)
        self._run(partial(self._propagate, False, True))

    def take_every_step(self) -> None:
        self.begin(30.0)
        self.relax(30.0, 1, 1.0)
        self.round(tuning.QUICK)
        self.propagate([tuning.Attempt(temperature=20.0, loyalty=0.0)], tuning.QUICK)

    def _run(self, *steps: Callable[[], None]) -> None:
        for step in steps:
            if not self.done:
                step()

    def _find_prices(self, slack_min: float, pace: float) -> None:
        deadline = self.deadline.part(tuning.TIME_FOR_PRICES)
        bounds: list[float] = []
        while len(bounds) < tuning.MAX_ROUNDS and not (deadline.passed or self.within(HEADROOM)):
            slack_min = max(tuning.LEAST_SLACK_MIN, tuning.NARROWING * slack_min)
            bounds.append(self.relax(slack_min, tuning.ITERATIONS, pace))
            if slack_min <= tuning.WARM_SLACK_MIN and self._settled(bounds, 3):
                return

    def _settled(self, bounds: list[float], rounds: int) -> bool:
        latest, tolerance = bounds[-rounds:], tuning.SETTLED * max(self.gap, 1e-3)
        return len(latest) == rounds and max(latest) - min(latest) <= tolerance * latest[-1]

    def _propagate(self, warm: bool, tightening: bool) -> None:
        """Improve the allocation by belief propagation, and the bound after the first try."""
        pairs = tuning.MAX_WARM_PAIRS if warm else tuning.MAX_PAIRS
        patience, idle = tuning.WARM_PATIENCE if warm else tuning.PATIENCE, 0
        for pair in range(math.ceil(pairs * self.effort)):
            before = self.cost - self.bound
            self.propagate(tuning.ATTEMPTS[(pair + warm) % len(tuning.ATTEMPTS)], tuning.THOROUGH)
            if pair == 0 and tightening and not self.accepted_gap:
                self._tighten()
            gain = before - (self.cost - self.bound)
            idle = 0 if gain > tuning.LEAST_GAIN * self.cost else idle + 1
            if idle >= patience * self.effort or self.done:
                return

    def _tighten(self) -> None:
        bounds = [self.bound]
        while len(bounds) <= tuning.MAX_TIGHTENING_ROUNDS * self.effort and not self.done:
            self.relax(tuning.LEAST_SLACK_MIN, tuning.TIGHTENING_ITERATIONS, tuning.WARM_PACE)
            bounds.append(self.bound)
            least_gain = tuning.LEAST_GAIN * self.cost / self.effort
            if len(bounds) > 3 and bounds[-1] - bounds[-4] < least_gain:
                return
