"""Days on which the interval rule goes wrong: the default gets them right, and `paper` says so."""

import subprocess
import sys
import warnings
from dataclasses import replace

import pytest

import slotstream
from slotstream.formats.scenario import save_scenario
from slotstream.network.regulations import Capacity, SubPeriod
from slotstream.network.scenario import Scenario
from support.builders import at, flight, regulation

# Each volume has slots in the intervals from :00, :20 and :40. The flight needs 30 minutes from
# one to the other, so it fits only once T's regulation has ended.
LONE_FLIGHT = Scenario(
    (flight("A", "08:00", {"S": "09:00", "T": "09:30"}),),
    (regulation("RS", "S", "09:00", "15:00", 3), regulation("RT", "T", "09:00", "14:10", 3)),
)
# Half an hour at 1 an hour rounds down to no slot. The two flights are an hour apart.
LOW_RATE = Scenario(
    (flight("A", "08:00", {"S": "09:00"}), flight("B", "09:00", {"S": "10:00"}, eta="12:00")),
    (
        replace(
            regulation("R", "S", "09:00", "11:00", 1),
            periods=tuple(
                SubPeriod(start, start + 1800, 1) for start in range(at("09:00"), at("11:00"), 1800)
            ),
        ),
    ),
)
# Any 60 minutes admit two of the three, so one waits for an hour.
DECLARED = Scenario(
    tuple(flight(name, "08:00", {"S": "09:00"}) for name in "ABC"),
    capacities=(Capacity("S", at("06:00"), at("18:00"), 2),),
)
CASES = {
    "lone flight": (LONE_FLIGHT, [0], [280], r'1 flight would wait .*"A" for 280 min'),
    "low rate": (LOW_RATE, [0, 0], [60, 120], r'2 flights would wait .*"A" for 120 min'),
    "capacities": (DECLARED, [0, 0, 60], [0, 0, 0], "capacities.csv is ignored"),
}


def delays_min(result):
    return sorted(result.allocations.delay_min.fillna(0))


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@pytest.mark.parametrize("run", [slotstream.solve, slotstream.replay])
@pytest.mark.parametrize("case", CASES)
def test_the_default_is_right_and_paper_warns(case, run):
    day, right_min, paper_min, warning = CASES[case]
    if run is slotstream.replay and case == "capacities":
        right_min = [0, 20, 60]  # at so low a rate, 20 minutes of a moving day have no tolerance
    assert delays_min(run(day)) == right_min
    with pytest.warns(UserWarning, match=f"{warning}.*--policy balanced"):
        assert delays_min(run(day, policy="paper")) == paper_min


@pytest.mark.parametrize("case", CASES)
def test_a_comparison_warns_once(case):
    day, _, _, warning = CASES[case]
    with pytest.warns(UserWarning, match=warning) as caught:
        slotstream.compare(day, ["fpfs", "cg"], settings=["static"], policy="paper")
    assert len(caught) == 1


@pytest.mark.parametrize("command", [["solve"], ["compare", "--setting", "static", "--jobs", "1"]])
def test_the_command_warns_too(command, tmp_path):
    save_scenario(LONE_FLIGHT, tmp_path / "day")
    arguments = [*command, "day", "--out", "out", "--policy", "paper"]
    done = subprocess.run(
        [sys.executable, "-m", "slotstream_services", *arguments],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count('"A" for 280 min')) == (0, 1)


def test_a_queue_or_a_closure_is_not_blamed_on_the_grid():
    queue = replace(DECLARED, capacities=(), regulations=LONE_FLIGHT.regulations[:1])
    assert delays_min(slotstream.solve(queue, policy="paper")) == [0, 20, 40]
    closed = replace(LONE_FLIGHT, regulations=(regulation("R", "S", "09:00", "11:00", 0),))
    assert delays_min(slotstream.solve(closed, policy="paper")) == [120]


def test_capacities_that_are_only_watched_need_no_warning():
    result = slotstream.solve(DECLARED, policy="paper", options={"capacity.hold_declared": False})
    assert delays_min(result) == [0, 0, 0]


def test_casa_holds_capacities_as_the_method_beside_it_does():
    assert delays_min(slotstream.solve(DECLARED, "casa")) == [0, 30, 60]


def test_an_exponent_that_the_default_curve_leaves_idle_is_named():
    options = {"fairness.delay_exponent": 2}
    with pytest.warns(UserWarning, match="delay_exponent has no effect.*--cost minutes"):
        idle = slotstream.solve(DECLARED, options=options)
    assert idle.summary["cost_min"] == slotstream.solve(DECLARED).summary["cost_min"]
    squared = slotstream.solve(DECLARED, options=options | {"cost": "minutes"})
    assert squared.summary["cost_min"] == 60**2
