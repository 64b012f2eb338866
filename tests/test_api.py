import csv
import json
import re
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

import slotstream
from slotstream.formats.scenario import save_scenario
from slotstream.network.scenario import Scenario
from support.builders import flight, regulation

PAGE = (Path(__file__).parents[1] / "docs/reference/library.md").read_text(encoding="utf-8")
DAY = Scenario(
    (
        flight("001", "11:00", {"A": "12:01"}),
        flight("002", "11:00", {"A": "12:02"}),
        flight("NA", "11:00"),
    ),
    (regulation("R", "A", "12:00", "13:00", 6),),
)


def test_a_saved_replay_agrees_with_its_frames(tmp_path):
    replayed = slotstream.replay(DAY, "fpfs", policy="paper")
    replayed.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["primary_delay_min"] == replayed.allocations["delay_min"].sum() > 0
    assert summary["primary_delay_min"] == replayed.operators["delay_min"].sum()
    with (tmp_path / "revisions.csv").open() as file:
        assert len(list(csv.DictReader(file))) == len(replayed.revisions)


def test_every_public_name_exists_and_is_documented():
    assert "slotstream.__version__" in PAGE
    for name in set(slotstream.__all__) - {"__version__"}:
        assert getattr(slotstream, name).__name__ == name
        assert f"`{name}" in PAGE
    assert not hasattr(slotstream, "Engine")


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, slotstream; sys.exit(bool({'pandas', 'numba'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_frames_keep_ids_as_text_and_times_in_utc():
    result = slotstream.solve(DAY, "fpfs", policy="paper")
    flights = result.allocations.set_index("flight_id")
    assert flights.loc["002", "ctot"] == pd.Timestamp("2025-07-11T11:18Z")
    assert pd.isna(flights.loc["NA", "ctot"])
    assert result.regulations.loc[0, "end"] == pd.Timestamp("2025-07-11T13:00Z")
    assert list(result.slots["flight_id"]) == ["001", "002"]
    assert result.updates.empty
    assert str(result.updates["issued_at"].dtype) == "datetime64[s, UTC]"
    updates = slotstream.replay(DAY, "fpfs", policy="paper").updates
    assert list(updates["ctot"]) == list(flights["ctot"].dropna())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: slotstream.solve(DAY, "best"), "method"),
        (lambda: slotstream.solve(DAY, reactionary_weight=-1), "reactionary_weight"),
        (lambda: slotstream.solve(DAY, deadline_s=-1), "deadline_s"),
        (lambda: slotstream.solve(DAY, options={"gaps": 0}), "no setting"),
        (lambda: slotstream.replay(DAY, rules="Paper"), "rules"),
        (lambda: slotstream.replay("no/such/day"), "no/such/day"),
        (lambda: slotstream.compare(DAY, ["cg", "best"]), "method: expected one of cg"),
        (lambda: slotstream.compare(DAY, settings=["dynamic"]), "'dynamic' is not one of"),
        (lambda: slotstream.compare(DAY, reactionary_weights=[float("nan")]), "from 0"),
        (lambda: slotstream.compare(DAY, ["casa"], fairness=True), "its own methods"),
    ],
)
def test_a_faulty_argument_is_named(call, message):
    with pytest.raises(slotstream.InputError, match=message):
        call()


def test_every_public_name_is_documented():
    assert slotstream.__version__ == version("slotstream")
    for name in set(slotstream.__all__) - {"__version__"}:
        # A dataclass without a docstring is given its signature as one.
        assert not getattr(slotstream, name).__doc__.startswith(f"{name}("), name


@pytest.mark.parametrize("name", ["solve", "compare"])
def test_the_library_warns_of_whatever_the_command_warns_of(name, tmp_path):
    spaced = replace(DAY.regulations[0], min_interval_min=2)
    idle = [regulation(f"IDLE{n}", f"NOWHERE{n}", "12:00", "13:00", 6) for n in range(5)]
    day = tmp_path / "day"
    save_scenario(replace(DAY, regulations=(spaced, *idle)), day)
    (day / "delay.csv").write_text("flight_id")
    flags = ["--method", "casa", "--set", "reroute=true", "--out", tmp_path / "out"]
    command = [sys.executable, "-m", "slotstream_services", name, day, *flags]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    with pytest.warns(UserWarning) as caught:
        method = "casa" if name == "solve" else ["casa"]
        getattr(slotstream, name)(day, method, options={"reroute": True})
    warned = [str(each.message) for each in caught]
    assert warned == re.findall("^warning: (.*)", printed, re.MULTILINE)
    assert {each.filename for each in caught} == {__file__}
    for words in (
        "delays.csv?",
        "IDLE0",
        "2 more",
        "another route",
        "minimum int",
        "filed route",
    ):
        assert sum(words in text for text in warned) == 1, words
