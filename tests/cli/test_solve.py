"""`slotstream solve` as a user runs it, on a day small enough to work out by hand."""

import csv
import json
import re
import signal
import subprocess
import sys

import pytest

from slotstream.formats.scenario import save_scenario
from slotstream.network.scenario import Scenario
from support.builders import flight, regulation
from support.crossings import many_crossings
from support.processes import python

# One slot in each interval. X is exempt and takes 10:00. A would pass delay on after 7 minutes, so
# it gets 10:10 (10 + 3) and B gets 10:20 (20); the other way round would cost 10 + 20 + 13.
# Z waits 60 minutes for the end of its closure.
DAY = Scenario(
    flights=(
        flight("A", "09:00", {"S": "10:00"}, eta="11:00", registration="PH"),
        flight("A2", "12:00", registration="PH"),
        flight("B", "09:00", {"S": "10:00"}),
        flight("X", "09:00", {"S": "10:05"}, exempt=True),
        flight("Z", "09:00", ades="LEMD"),
    ),
    regulations=(
        regulation("R1", "S", "10:00", "11:00", 6),
        regulation("C1", "LEMD/ARR", "10:00", "12:00", 0, suspend=True),
    ),
)


@pytest.fixture
def solve(tmp_path):
    save_scenario(DAY, tmp_path / "day")

    def run(*flags, scenario="day"):
        command = [sys.executable, "-m", "slotstream_services", "solve", scenario, "--out", "out"]
        return subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, text=True)

    return run


def rows(path, *columns):
    with path.open(newline="") as file:
        return [tuple(row[name] for name in columns) for row in csv.DictReader(file)]


def test_the_result_folder(solve, tmp_path):
    done = solve("--policy", "paper")
    assert done.returncode == 0, done.stderr
    out = tmp_path / "out"
    assert rows(out / "allocations.csv", "flight_id", "status", "ctot", "delay_min", "mpr") == [
        ("A", "regulated", "2025-07-11T09:20:00Z", "10", "R1"),
        ("A2", "unregulated", "", "0", ""),
        ("B", "regulated", "2025-07-11T09:30:00Z", "20", "R1"),
        ("X", "exempt", "", "0", ""),
        ("Z", "regulated", "2025-07-11T10:10:00Z", "60", "C1"),
    ]
    assert rows(out / "slots.csv", "slot_time", "flight_id", "entry_time") == [
        ("2025-07-11T10:00:00Z", "X", "2025-07-11T10:05:00Z"),
        ("2025-07-11T10:10:00Z", "A", "2025-07-11T10:10:00Z"),
        ("2025-07-11T10:20:00Z", "B", "2025-07-11T10:20:00Z"),
    ]
    summary = json.loads((out / "summary.json").read_text())
    expected = {"primary_delay_min": 90, "reactionary_delay_min": 3, "cost_min": 93, "overload": 0}
    assert summary.items() >= expected.items()
    assert 60 + 33 * 0.99 <= summary["lower_bound_min"] <= 93


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--gap", "2"], "setting gap"),
        (["--reactionary-weight", "nan"], "setting reactionary_weight"),
        (["--set", "turnaround=40"], "did you mean turnaround_min?"),
        (["--set", "step_s"], "expected NAME=VALUE"),
    ],
)
def test_a_bad_option_is_named(solve, tmp_path, flags, message):
    done = solve(*flags)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_users_file_is_not_overwritten(solve, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "slots.csv").write_text("mine")
    done = solve()
    assert (done.returncode, "--force" in done.stderr) == (2, True)
    assert (tmp_path / "out" / "slots.csv").read_text() == "mine"


def test_progress_reaches_a_log_and_ctrl_c_keeps_the_best_allocation(tmp_path):
    save_scenario(many_crossings(), tmp_path / "day")
    arguments = ["solve", tmp_path / "day", "--out", tmp_path / "out", "--effort", "1000"]
    with python("-m", "slotstream_services", *arguments, stderr=subprocess.PIPE) as process:
        assert re.search(
            r"cost [\d,]+ euros, bound [\d,]+ euros, gap [\d.]+%", process.stderr.readline()
        )
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    assert "because the search was interrupted" in errors
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["stopped_by"], summary["overload"]) == ("interrupt", 0)
