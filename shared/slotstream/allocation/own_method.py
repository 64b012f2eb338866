"""Runs a user's own method, and names what is wrong with its answer."""

import re
import traceback
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from slotstream.allocation.problem import Changes, Decision, Problem, Solution
from slotstream.allocation.problem_view import AllocationProblem, decision_for
from slotstream.allocation.traits import METHODS, Method
from slotstream.allocation.verification import InvalidAllocation
from slotstream.errors import InputError, SlotstreamError


def name_of(method: object) -> Method:
    """Return the name under which an object is shown: its `name`, or its function's or class's."""
    name = getattr(method, "name", None) or getattr(method, "__name__", type(method).__name__)
    if name in METHODS:
        raise InputError(f"your method cannot be called {name}, as a built-in one is")
    return re.sub(r"[^\w.-]+", "-", str(name)).strip("-")[:128] or "own"


class OwnMethodAllocator:
    """The method is a function, or an object or class with `allocate`."""

    def __init__(self, name: Method, method: object) -> None:
        self._name, self._method = name, method
        self._allocate: Callable[[AllocationProblem], object] | None = None
        if not callable(getattr(self._method, "allocate", self._method)):
            raise InputError(f"method {name} is neither a function nor has a method `allocate`")

    def revise(
        self, problem: Problem, changes: Changes, deadline_s: float | None = None
    ) -> Solution:
        view = AllocationProblem(problem)
        movable = {flight.flight_id for flight in view.flights}
        answer = self._ask(view) if movable else {}
        if not isinstance(answer, Mapping):
            raise InvalidAllocation(f"expected delays by flight id, not {type(answer).__name__}")
        for name in sorted(movable - answer.keys()):
            raise InvalidAllocation(f"{name} was given no delay")
        for name in (name for name in answer if name not in movable):
            raise InvalidAllocation(f"{name!r} is not the id of a flight that can be moved")
        decisions = {name: _decision(problem, name, answer[name]) for name in sorted(movable)}
        cost_min = sum(problem.cost_min(problem.demands[n], d) for n, d in decisions.items())
        fixed = {name: d.held for name, d in problem.demands.items() if d.fixed and d.held}
        return Solution(fixed | decisions, cost_min, flights_reoptimised=len(decisions))

    def _ask(self, view: AllocationProblem) -> object:
        try:
            if self._allocate is None:
                method: Any = self._method() if isinstance(self._method, type) else self._method
                self._allocate = getattr(method, "allocate", method)
            return self._allocate(view)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            raise SlotstreamError(
                f"method {self._name} raised {type(error).__name__}: {error} "
                f"({place.filename}, line {place.lineno})"
            ) from error


def _decision(problem: Problem, name: str, delay_s: object) -> Decision:
    if delay_s is None:
        return decision_for(problem.demands[name], None)
    if not isinstance(delay_s, Real) or not float(delay_s).is_integer() or float(delay_s) < 0:
        raise InvalidAllocation(f"{name} was given {delay_s!r}; expected whole seconds, or None")
    return decision_for(problem.demands[name], int(float(delay_s)))
