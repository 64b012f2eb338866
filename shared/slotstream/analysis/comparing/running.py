"""Runs the cases of a comparison on one day, in parallel if asked."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from slotstream.allocation.registry import offered, offering
from slotstream.allocation.traits import Method
from slotstream.analysis.cautions import cautions
from slotstream.analysis.comparing import study
from slotstream.analysis.comparing.results import Case, CaseResult, Comparison, Setting
from slotstream.analysis.indicators import indicators
from slotstream.errors import InputError, SlotstreamError
from slotstream.network.rotations import rotations
from slotstream.network.scenario import Scenario
from slotstream.revision.replay import replay
from slotstream.revision.results import Revision
from slotstream.revision.settings import RunSettings, named_settings
from slotstream.revision.static import solve
from slotstream.synthetic.delays import random_delays

# Berling et al. (2024), section 2.3.
_SHARE_DELAYED = 0.25

Progress = Callable[[CaseResult, int, int], None]


def compare(
    scenario: Scenario,
    base: RunSettings,
    *,
    methods: Sequence[Method] | None = None,
    weights: Sequence[float] | None = None,
    settings: Sequence[Setting] | None = None,
    fairness: bool = False,
    tolerances: bool | None = None,
    jobs: int = 1,
    on_run: Progress | None = None,
) -> Comparison:
    """Run the paper's study, or with `fairness` the settings for fairness.

    `on_run` is given each finished run, how many have finished, and how many there will be.
    With `tolerances`, each method is also run at several tolerances.
    """
    if fairness and (methods or weights):
        raise InputError("the price of fairness has its own methods, and one reactionary weight")
    if jobs < 1:
        raise InputError("expected at least 1", field="jobs")
    if not all(weight >= 0 for weight in weights or ()):
        raise InputError("expected a number from 0, or inf", field="weight")
    methods = list(dict.fromkeys(methods or study.METHODS))
    for method in methods:
        named_settings({"method": method})
    weights, notes = sorted(set(weights or study.WEIGHTS)), []

    every = get_args(Setting)
    wanted = _chosen("setting", settings or (["static"] if fairness else every), every)
    if wanted != ["static"] and all(len(legs) < 2 for legs in rotations(scenario.flights)):
        weights = []
        notes.append(
            "No two flights share a registration, so no delay is passed on "
            "and weights are not varied."
        )
    if "disturbed" in wanted and not scenario.delays:
        rng = np.random.default_rng(base.allocation.seed)
        delays = random_delays(scenario.flights, scenario.filed_at, _SHARE_DELAYED, rng)
        scenario = replace(scenario, delays=delays)
        notes.append(
            "The day has no delay events, so its other delay is synthetic: "
            "5 to 30 minutes on a random quarter of the flights, the same in every run."
        )

    cases: list[Case] = []
    for setting in wanted:
        if fairness:
            cases += study.fairness_cases(base, setting)
        else:
            cases += study.study_cases(base, setting, methods, weights)
    if tolerances is None:
        tolerances = base.allocation.capacity.model == "rolling" and not fairness
    sweep = list(study.tolerance_cases(base, methods)) if tolerances else []
    runs = run_cases(scenario, [*cases, *sweep], jobs, on_run)
    return Comparison(
        "fairness" if fairness else "study",
        scenario.name,
        scenario.synthetic,
        len(scenario.flights),
        len(scenario.regulations),
        runs[: len(cases)],
        tuple(notes),
        tolerance_runs=runs[len(cases) :],
    )


def _chosen(field: str, values: Sequence[Any], known: Sequence[str]) -> list[Any]:
    for value in values:
        if value not in known:
            raise InputError(f"{value!r} is not one of {', '.join(known)}", field=field)
    return list(dict.fromkeys(values))


def run_case(scenario: Scenario, case: Case) -> CaseResult:
    def refuse_fallback(revision: Revision, _: int) -> None:
        # The greedy fallback's figures must not be passed off as the method's.
        if revision.fallback is not None:
            raise SlotstreamError(f"{case.label} failed in a revision: {revision.fallback}")

    if case.setting == "static":
        outcome = solve(scenario, case.settings)
    else:
        outcome = replay(scenario, case.settings, on_revision=refuse_fallback)
    return CaseResult(case, indicators(outcome), outcome.solve_s, tuple(cautions(outcome)))


def run_cases(
    scenario: Scenario, cases: Sequence[Case], jobs: int = 1, on_run: Progress | None = None
) -> tuple[CaseResult, ...]:
    """Return the runs in the order of their cases. The number of jobs changes no figure."""
    runs: dict[int, CaseResult] = {}

    def finished(place: int, run: CaseResult) -> None:
        runs[place] = run
        if on_run is not None:
            on_run(run, len(runs), len(cases))

    if min(jobs, len(cases)) <= 1:
        for place, case in enumerate(cases):
            finished(place, run_case(scenario, case))
    else:
        # Not forked: the solver's threads, and their locks, would not survive it.
        context = multiprocessing.get_context("spawn")
        given = scenario, _pickled(offered())
        pool = ProcessPoolExecutor(min(jobs, len(cases)), context, _start_worker, given)
        try:
            places = {pool.submit(_run_in_worker, case): n for n, case in enumerate(cases)}
            for future in as_completed(places):
                finished(places[future], future.result())
        except BrokenProcessPool:
            raise SlotstreamError(
                "a worker process ended early; if memory ran out, use fewer jobs"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)
    return tuple(runs[place] for place in range(len(cases)))


def _pickled(methods: Mapping[str, object]) -> bytes:
    try:
        return pickle.dumps(dict(methods))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"your method cannot be sent to other processes ({error}); use jobs=1"
        ) from None


_worker_scenario, _worker_methods = Scenario(()), b""


def _start_worker(scenario: Scenario, methods: bytes) -> None:
    global _worker_scenario, _worker_methods
    _worker_scenario, _worker_methods = scenario, methods
    # Ctrl-C ends a worker at once and without a traceback, and so does the end of its parent.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        os._exit(1)


def _run_in_worker(case: Case) -> CaseResult:
    with offering(pickle.loads(_worker_methods)):
        return run_case(_worker_scenario, case)
