"""Long regulations and capacities are built only where flights are, which changes no result."""

import os
import subprocess
import sys
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest

from slotstream.allocation.capacity import CapacityModel, CapacitySettings, limits_by_volume
from slotstream.allocation.problem import Changes, Demand, Problem, Solution
from slotstream.allocation.registry import load_method, offering
from slotstream.allocation.settings import Settings
from slotstream.allocation.traits import METHODS
from slotstream.allocation.within_reach import WithinReach
from slotstream.analysis.indicators import by_regulation, indicators
from slotstream.formats.scenario import save_scenario
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, MINUTE
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from support.builders import MIDNIGHT, at, flight, regulation
from support.engine_driver import EngineDriver
from support.long_limits import long_day

MODELS = ("intervals", "rolling", "frames", "hourly+smoothing")


def first_that_fits(problem):
    delays_s = {}
    for each in problem.flights:
        delays_s[each.flight_id] = next(d for d in problem.delays(each) if problem.fits(each, d))
        problem.book(each, delays_s[each.flight_id])
    return delays_s


@pytest.fixture(autouse=True)
def own_method():
    with offering({"own": first_that_fits}):
        yield


@pytest.fixture
def cut_and_whole(monkeypatch):
    def both(work):
        cut = work()
        with monkeypatch.context() as patch:
            patch.setattr("slotstream.network.regulations.WHOLE_LIMIT_HOURS", 10**6)
            return cut, work()

    return both


def settings(method, model, **more):
    allocation = Settings(method=method, capacity={"model": model}, **more)
    return RunSettings(allocation=allocation, tick_min=60)


def results(outcome):
    figures = indicators(outcome), by_regulation(outcome)
    return outcome.allocations, outcome.overloads, outcome.updates, figures


@pytest.mark.parametrize("model", get_args(CapacityModel))
@pytest.mark.parametrize("seed", range(3))
def test_rows_on_demand_are_those_built_in_full(seed, model, cut_and_whole):
    day, rule = long_day(seed), CapacitySettings(model=model)
    found = cut_and_whole(lambda: limits_by_volume(day.regulations, day.capacities, rule)["B"])
    times = np.sort(np.random.default_rng(seed).integers(MIDNIGHT, MIDNIGHT + 9 * DAY, 2000))

    def rows(limit):
        built = limit.part(len(limit.capacities) // 3, len(limit.capacities))
        windows = [(each.length, each.capacities.tolist()) for each in built.sliding]
        single = [(limit.edges[n], limit.capacities[n]) for n in (0, 1, -2, -1)]
        entered = list(map(limit.row_at, times.tolist()))
        return built.edges, built.capacities, built.slots, built.run_out, windows, single, entered

    for on_demand, whole in zip(*found, strict=True):
        if len(whole.capacities) == 1:
            continue  # a closure, as the later entries meet it
        assert (on_demand.on_demand, whole.on_demand) == (True, False)
        assert rows(on_demand) == rows(whole)
        assert rows(on_demand.less(times)) == rows(whole.less(times))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["casa", "fpfs", "chronological", "own"])
def test_cutting_changes_no_result(method, model, cut_and_whole):
    for seed in (3, 6) if method == "own" else range(8):
        day, run = long_day(seed), settings(method, model, max_delay_min=[None, 600][seed == 4])
        cut, whole = cut_and_whole(lambda day=day, run=run: results(solve(day, run)))
        assert cut == whole, seed


@pytest.mark.parametrize(
    ("method", "model"), [("casa", "frames"), ("fpfs", "rolling"), ("repair", "intervals")]
)
@pytest.mark.parametrize("seed", [1, 3])
def test_nor_any_message_of_a_replay(seed, method, model, cut_and_whole):
    day = long_day(seed)
    day = replace(day, filed_at={plan.flight_id: plan.eobt - 4 * HOUR for plan in day.flights})
    cut, whole = cut_and_whole(lambda: results(replay(day, settings(method, model))))
    assert cut == whole


@pytest.mark.parametrize("model", ["intervals", "rolling"])
def test_the_optimiser_finds_the_same_cost_bound_and_prices(model, cut_and_whole):
    queue = tuple(flight(f"F{n}", "22:00", {"S": f"23:{n:02}"}) for n in range(40))
    day = Scenario(queue, (regulation("R", "S", "00:07", "200:00", 30),))
    cut, whole = cut_and_whole(lambda: solve(day, settings("cg", model)))
    assert cut.cost_min == whole.cost_min
    assert cut.lower_bound_min == pytest.approx(whole.lower_bound_min)
    assert cut.prices
    assert [price[:4] for price in cut.prices] == [price[:4] for price in whole.prices]


@pytest.mark.parametrize("model", ["intervals", "rolling"])
@pytest.mark.parametrize("method", [*METHODS, "own"])
def test_a_flight_waits_for_days_if_it_must(method, model):
    periods = SubPeriod(MIDNIGHT, at("120:00"), 0), SubPeriod(at("120:00"), at("700:00"), 60)
    driver = EngineDriver(allocation={"method": method, "capacity": {"model": model}})
    driver.regulate(Regulation("R", "S", periods[1:])).file(flight("A", "09:00", {"S": "10:00"}))
    driver.revise()
    driver.regulate(Regulation("R", "S", periods)).revise()
    assert driver["A"].delay_s == 110 * HOUR
    day = Scenario((flight("A", "09:00", {"S": "10:00"}),), (Regulation("R", "S", periods),))
    assert solve(day, settings(method, model)).allocations[0].delay_s == 110 * HOUR


@pytest.mark.parametrize("method", METHODS)
def test_a_queue_lasts_for_days_at_one_an_hour(method):
    queue = tuple(flight(f"F{n}", "09:00", {"S": "10:00"}) for n in range(60))
    day = Scenario(queue, (regulation("R", "S", "00:00", "700:00", 1),))
    outcome = solve(day, settings(method, "intervals"))
    assert sorted(each.delay_s for each in outcome.allocations) == [n * HOUR for n in range(60)]


class Watching:
    def revise(self, problem, changes, deadline_s=None):
        self.problem, self.changes = problem, changes
        return Solution({}, 0)


def test_a_method_is_handed_the_days_with_flights_and_an_ordinary_day_as_it_is():
    method, problem = Watching(), Problem(Settings(capacity={"model": "rolling"}))
    allocator = WithinReach(lambda: method)

    def handed(capacity_h=None, **entries_h):
        for name, hour in entries_h.items():
            problem.demands[name] = Demand(flight(name, f"{hour}:00", {"S": f"{hour}:30"}))
        if capacity_h:
            capacity = Capacity("S", MIDNIGHT, MIDNIGHT + capacity_h * HOUR, 40)
            problem.limits = limits_by_volume([], [capacity], problem.settings.capacity)
        allocator.revise(problem, Changes(list(entries_h), ["S"] if capacity_h else []))
        spans = [(each.edges[0], each.edges[-1]) for each in method.problem.limits["S"]]
        return [((start - MIDNIGHT) / HOUR, (end - MIDNIGHT) / HOUR) for start, end in spans]

    assert handed(72, A=10) == [(0, 72)]
    assert method.problem is problem
    assert handed(744) == handed(B=20) == [(0, 32)]
    assert not method.changes.volumes
    assert handed(C=490) == [(0, 32), (476, 512)]
    assert handed(A=500, B=510) == [(476, 536)]


def test_a_tighter_long_regulation_takes_back_only_the_slots_that_no_longer_fit():
    driver = EngineDriver("07:30").regulate(regulation("R", "S", "00:00", "700:00", 12))
    driver.file(*(flight(name, "09:00", {"S": "10:00"}) for name in "AB")).revise()
    assert driver.regulate(regulation("R", "S", "00:00", "700:00", 6)).revise() == [
        ("SRM", "B", "09:20")
    ]
    assert driver["B"].delay_s == 10 * MINUTE


CAPPED = """
import resource, sys
from slotstream_services.__main__ import main
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(("volumes", "status"), [(300, 0), (5000, 2)])
def test_months_are_solved_or_refused_within_a_gibibyte(volumes, status, tmp_path):
    load_method("cg", for_any_day=True)  # compiling takes more
    names, end = [f"S{n}" for n in range(volumes)], MIDNIGHT + 31 * DAY
    day = Scenario(
        tuple(flight(name, "09:00", {name: "10:00"}) for name in names),
        tuple(regulation(name, name, "00:00", "744:00", 330) for name in names[:100]),
        capacities=tuple(Capacity(name, MIDNIGHT, end, 40) for name in names),
    )
    save_scenario(day, tmp_path / "month")
    command = [sys.executable, "-c", CAPPED, "solve", "month", "--policy", "balanced", "--out", "o"]
    # Each of OpenBLAS's threads reserves memory, and there is one for each core.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert done.returncode == status, done.stderr
    if status:
        assert "capacities.csv, line 3135, field end: the run's regulations" in done.stderr
    else:
        assert (tmp_path / "o/report.html").stat().st_size < 2 << 20
