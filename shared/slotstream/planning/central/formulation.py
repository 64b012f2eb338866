"""The model of section 4, as sparse rows that every solver here shares.

Each checkpoint c of each path has a variable y[c, d] for every d from 1: whether the path is flown
and is at least d periods late there. y[c, 0] at a path's first checkpoint says that it is flown.
The paper's "has arrived by t" is then `flown` - y[c, t - earliest + 1]. A last level that is
always 0 spares the formulas a special case.
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from slotstream.errors import InputError
from slotstream.planning.central.instance import Choice, NetworkInstance, PeriodLimit, Plan
from slotstream.planning.central.rows import (
    Coefficients,
    Constraints,
    Floats,
    Ints,
    Mask,
    Matrix,
    matrix_of,
)

_MAX_BALANCE_ENTRIES = 30_000_000


class Formulation:
    def __init__(self, instance: NetworkInstance) -> None:
        self.instance = instance
        settings, flights = instance.settings, instance.flights
        self.paths = [path for flight in flights for path in flight.paths]
        self.first_path = np.cumsum([0, *(len(flight.paths) for flight in flights)])
        self.flight_of_path = np.repeat(np.arange(len(flights)), np.diff(self.first_path))
        self.lengths = np.array([len(path.periods) for path in self.paths])
        self.first = np.cumsum(self.lengths) - self.lengths
        self.last = self.first + self.lengths - 1
        self.path_of = np.repeat(np.arange(len(self.paths)), self.lengths)
        self.flight_of = self.flight_of_path[self.path_of]
        self.width = settings.max_delay_periods + 2
        self.size = len(self.path_of) * self.width
        self.levels = np.arange(self.width)
        self.flown = self.first[self.path_of] * self.width
        """For each checkpoint, the variable that says that its path is flown."""

        self.airborne = np.array([flight.airborne for flight in flights])
        self.exempt = np.array([flight.plan.exempt for flight in flights])
        most = np.array([path.max_delay for path in self.paths])[self.path_of]
        present = self.first[self.airborne[self.flight_of_path]]
        most[present] = np.minimum(most[present], 0)
        self.allowed: Mask = self.levels <= most[:, None]
        self.variables: Mask = (self.allowed & (self.levels > 0)).ravel()
        self.variables[self.first * self.width] = self.allowed[self.first, 0]

        delay, fee = self._costs()
        self.cost = settings.authority_weight * delay + (1 - settings.authority_weight) * fee
        self.trajectories = self._trajectory_rows()
        self.limits, capacity = self._capacity_rows()
        self.continued, waiting = self._continued_rows()
        self.rules = Constraints.stack([capacity, waiting])
        """Constraints (2) to (4) for each of `limits`, then (13) for each of `continued`."""
        self.balance = self._balance_rows(delay + fee)

    def of_flights(self, flights: Mask) -> Mask:
        return self.variables & np.repeat(flights[self.flight_of], self.width)

    def up_to(self, delays: Ints) -> Mask:
        """The variables that allow each flight at most its entry in `delays`."""
        return self.variables & (self.levels <= delays[self.flight_of, None]).ravel()

    def most_delay(self, used: Mask) -> Ints:
        """For each flight, the highest level among the `used` variables, or -1 if it has none."""
        most = np.full(len(self.airborne), -1)
        checkpoints, levels = np.divmod(np.flatnonzero(used), self.width)
        np.maximum.at(most, self.flight_of[checkpoints], levels)
        return most

    def fly(self, paths: Ints, delays: Ints) -> Floats:
        """The variables' values on these paths, given the delay at every checkpoint."""
        chosen = np.zeros(len(self.paths), bool)
        chosen[paths] = True
        late = chosen[self.path_of, None] & (self.levels <= delays[:, None])
        return (late.ravel() & self.variables).astype(np.float64)

    def values(self, plan: Plan) -> Floats:
        paths = self.first_path[:-1] + [choice.path for choice in plan]
        delays = np.zeros(len(self.path_of), np.int64)
        for path, choice in zip(paths, plan, strict=True):
            delays[self.first[path] : self.last[path] + 1] = choice.delays
        return self.fly(paths, delays)

    def plan(self, y: Floats) -> Plan:
        table = y.reshape(-1, self.width) > 0.5
        delays = table[:, 1:].sum(axis=1).tolist()
        return tuple(
            Choice(
                int(path - self.first_path[self.flight_of_path[path]]),
                tuple(delays[self.first[path] : self.last[path] + 1]),
            )
            for path in np.flatnonzero(table[self.first, 0])
        )

    def _costs(self) -> tuple[Floats, Floats]:
        settings = self.instance.settings
        power, longer = 1 + settings.superlinearity, np.array([path.longer for path in self.paths])
        delay, fee = np.zeros((2, *self.allowed.shape))
        delay[self.first] = (settings.ground_cost - settings.air_cost) * self.levels**power
        delay[self.last] += settings.air_cost * (self.levels + longer[:, None]) ** power
        steps = np.diff(delay, axis=1)
        delay[self.first, 0], delay[:, 1:] = delay[self.last, 0], steps
        fee[self.first, 0] = [path.fee for path in self.paths]
        return delay.ravel() * self.variables, fee.ravel() * self.variables

    def _arrived(self, rows: Ints, checkpoints: Ints, by: Ints, sign: float) -> list[Coefficients]:
        """The terms of "has passed the checkpoint with a delay of at most `by`"."""
        rows, checkpoints, by = rows[by >= 0], checkpoints[by >= 0], by[by >= 0]
        later = checkpoints * self.width + np.minimum(by + 1, self.width - 1)
        return [(rows, self.flown[checkpoints], sign), (rows, later, -sign)]

    def _matrix(self, groups: list[Coefficients], count: int) -> Matrix:
        real = self.variables
        return matrix_of([(r[real[c]], c[real[c]], x) for r, c, x in groups], (count, self.size))

    def _trajectory_rows(self) -> Constraints:
        """(5) to (12): delay is a staircase, never shrinks, and is on exactly one path."""
        index = np.arange(self.size).reshape(-1, self.width)
        index[:, 0] = self.flown
        inner = np.setdiff1d(np.arange(len(index)), self.last)
        smaller = np.concatenate([index[:, 2:], index[self.last, 1], index[inner, 1:]], axis=None)
        larger = np.concatenate(
            [index[:, 1:-1], index[self.last, 0], index[inner + 1, 1:]], axis=None
        )
        smaller, larger = smaller[self.variables[smaller]], larger[self.variables[smaller]]
        at, count = np.arange(len(smaller)), len(self.airborne)
        steps = self._matrix([(at, smaller, 1.0), (at, larger, -1.0)], len(at))
        flown = self._matrix([(self.flight_of_path, index[self.first, 0], 1.0)], count)
        bound = np.concatenate([np.zeros(len(at)), np.ones(count), -np.ones(count)])
        return Constraints.hard(sparse.vstack([steps, flown, -flown], format="csr"), bound)

    def _capacity_rows(self) -> tuple[list[PeriodLimit], Constraints]:
        limits = self.instance.limits
        rows_at = defaultdict(list)
        for row, limit in enumerate(limits):
            rows_at[limit.volume, limit.period].append((row, limit))
        touches = []
        for path, first, flight in zip(
            self.paths, self.first.tolist(), self.flight_of_path, strict=True
        ):
            adep = self.instance.flights[flight].plan.adep
            for volume, _, enter, leave, until, counts in path.passages:
                due, entry = path.periods[enter], first + enter
                for t in range(due, until + path.max_delay):
                    for row, limit in rows_at.get((volume, t), ()):
                        if limit.measure == "occupancy":
                            touches.append((row, entry, t - due, first + leave, t - until))
                        elif counts and limit.flow.captures(adep, path.ades):
                            touches.append((row, entry, t - due, entry, t - due - 1))
        rows, enters, by, leaves, gone = np.array(touches, np.int64).reshape(-1, 5).T
        terms = self._arrived(rows, enters, by, 1) + self._arrived(rows, leaves, gone, -1)
        matrix = self._matrix(terms, len(limits))
        exempt = matrix @ self.of_flights(self.exempt)
        bound = np.maximum([limit.capacity for limit in limits], exempt)
        reachable = np.flatnonzero(np.bincount(rows, minlength=len(limits)) > bound)
        return [limits[row] for row in reachable], Constraints.hard(
            matrix[reachable], bound[reachable]
        )

    def _continued_rows(self) -> tuple[Ints, Constraints]:
        """(13), summed over the later flight's routes, which is tighter than one row for each."""
        leaving, landing = [], []
        flights: list[int] = []
        most = self.width - 2
        for number, flight in enumerate(self.instance.flights):
            if flight.previous is None:
                continue
            own = self._paths(number, ("filed", "rerouted", "diverted"))
            inbound = self._paths(flight.previous, ("filed", "rerouted"))
            for delay in range(most + 1):
                spare = {path: delay + flight.slack - self.paths[path].longer for path in inbound}
                if min(spare.values()) < most or delay == most:
                    leaving += [(len(flights), self.first[path], delay) for path in own]
                    landing += [(len(flights), self.last[path], by) for path, by in spare.items()]
                    flights.append(number)
        terms = []
        for touches, sign in ((leaving, 1), (landing, -1)):
            rows, checkpoints, by = np.array(touches, np.int64).reshape(-1, 3).T
            terms += self._arrived(rows, checkpoints, by, sign)
        matrix = self._matrix(terms, len(flights))
        return np.array(flights), Constraints.hard(matrix, np.zeros(len(flights)))

    def _paths(self, flight: int, kinds: tuple[str, ...]) -> list[int]:
        paths = range(self.first_path[flight], self.first_path[flight + 1])
        return [path for path in paths if self.paths[path].kind in kinds]

    def _balance_rows(self, cost: Floats) -> Constraints:
        """(19) to (23): an airline's cost per flight is neither above the mean nor below it."""
        weight = self.instance.settings.airline_fairness
        if not weight:
            return Constraints.hard(sparse.csr_array((0, self.size)), np.zeros(0))
        operators = [flight.plan.operator for flight in self.instance.flights]
        _, airline, sizes = np.unique(operators, return_inverse=True, return_counts=True)
        count, priced = len(sizes), np.flatnonzero(cost)
        if count * len(priced) > _MAX_BALANCE_ENTRIES:
            raise InputError(
                f"airline fairness among {count:,} operators and {len(operators):,} flights is too "
                "large a model: plan fewer periods, or group the small operators under one name"
            )
        owner = airline[self.flight_of[priced // self.width]]
        share = sparse.csr_array((cost[priced] / sizes[owner], (owner, priced)), (count, self.size))
        above = sparse.csr_array(np.eye(count) - 1 / count) @ share
        matrix = sparse.vstack([above, -above], format="csr")
        return Constraints(matrix, np.zeros(2 * count), np.full(2 * count, weight))
