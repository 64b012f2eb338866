"""A setting has one flat name, which works wherever settings are taken."""

import json
import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import slotstream
from slotstream.allocation.capacity import volume_limits
from slotstream.allocation.settings import Settings
from slotstream.analysis.report.pages import setting_rows
from slotstream.errors import InputError
from slotstream.formats.scenario import save_scenario
from slotstream.revision.recording import replayable_settings
from slotstream.revision.settings import (
    LIVE_DEFAULTS,
    RunSettings,
    given_values,
    named_settings,
    to_text,
    values_of,
)
from slotstream_services.cli.app import create_app
from support.builders import flight, regulation

DAY = slotstream.Scenario((flight("A", "09:00"),))
UNUSUAL = {
    "tis_min": 5,
    "capacity.model": "frames",
    "cost": "aircraft",
    "cold": True,
    "gap": 0.0123456789,
    "reactionary_weight": "inf",
    "atfm_area": ("E", "L"),
    "max_delay_min": 90,
    "improve_issued": False,
}
SOME = st.sets(st.sampled_from(sorted(UNUSUAL))).map(lambda names: {n: UNUSUAL[n] for n in names})


@given(SOME)
def test_every_name_is_taken_as_text_and_as_json(values):
    settings = named_settings(values)
    stated = values_of(settings)
    assert named_settings(json.loads(json.dumps(stated, allow_nan=False))) == settings
    assert named_settings({name: to_text(value) for name, value in stated.items()}) == settings


@given(SOME, SOME, st.sampled_from(["paper", "balanced"]))
def test_values_laid_over_a_base_change_nothing_else(below, above, policy):
    base = named_settings({"policy": policy, **below})
    assert values_of(named_settings(above, base)) == values_of(base) | above


@pytest.mark.parametrize("values", [{"rules": {"tis_min": 5}}, {"capacity": {"model": "frames"}}])
def test_nested_settings_are_refused_with_the_form_to_use(values):
    with pytest.raises(InputError, match="by its flat name, such as tis_min"):
        named_settings(values)


@pytest.mark.parametrize("run", [slotstream.solve, slotstream.replay])
def test_an_option_never_overrides_an_argument(run):
    assert run(DAY, options={"method": "fpfs"}).summary["method"] == "fpfs"
    assert run(DAY, "fpfs", options={"method": "fpfs"}).summary["method"] == "fpfs"
    for method in ("cg", "casa"):
        with pytest.raises(InputError, match=f"method is given twice, as {method} and as fpfs"):
            run(DAY, method, options={"method": "fpfs"})
    with pytest.raises(InputError, match="reactionary_weight is given twice"):
        run(DAY, reactionary_weight=1.0, options={"reactionary_weight": "2"})


def test_a_set_of_rules_gives_way_to_a_setting_and_resets_no_other():
    base = named_settings({"tis_min": 5, "improve_issued": False})
    rules = named_settings(given_values({}, {}, "operational"), base).rules
    assert (rules.improve_issued, rules.tis_min) == (True, 5)
    assert named_settings(
        given_values({"improve_issued": "true"}, {}, "paper")
    ).rules.improve_issued


def test_a_policy_replaces_another_whole_and_gives_way_to_any_setting():
    allocation = named_settings({"policy": "balanced", "cost": "aircraft"}).allocation
    assert (allocation.capacity.model, allocation.cost) == ("rolling", "aircraft")
    assert named_settings({"policy": "paper"}) == RunSettings()
    laid = named_settings({"policy": "paper"}, named_settings({"tis_min": 5}))
    assert laid == named_settings({"policy": "paper", "tis_min": 5})
    assert slotstream.solve(DAY, policy="paper").summary["overload_rule"] == "10-min intervals"
    with pytest.raises(InputError, match="policy: expected paper or balanced"):
        named_settings({"policy": "fair"})
    with pytest.raises(InputError, match="policy is given twice"):
        slotstream.solve(DAY, policy="paper", options={"policy": "balanced"})


def test_a_new_run_is_balanced_and_stored_settings_keep_their_meaning():
    assert named_settings({}) == named_settings({"policy": "balanced"})
    stored = RunSettings.from_stored('{"allocation": {"method": "cg"}}').allocation
    assert (stored.capacity.model, stored.cost) == ("intervals", "minutes")


@pytest.mark.parametrize("run", [slotstream.solve, slotstream.replay])
def test_a_recorded_day_runs_with_its_own_settings_unless_others_are_given(run, tmp_path):
    values = {"policy": "paper", "method": "fpfs", "improve_issued": False}
    settings = replayable_settings(named_settings(LIVE_DEFAULTS | values))
    values |= {name: LIVE_DEFAULTS[name] for name in ("atfm_area", "knock_on_forecast_only")}
    save_scenario(replace(DAY, settings=settings), tmp_path / "day")
    for options in ({}, {"tis_min": 5}, {"method": "casa"}, {"policy": "balanced"}):
        used = run(tmp_path / "day", options=options).summary["settings"]
        assert used == named_settings(values | options).model_dump(mode="json")


def test_a_scenario_never_names_code_to_run(tmp_path):
    assert "method" not in replayable_settings(named_settings({"method": "os:getcwd"}))
    save_scenario(replace(DAY, settings={"method": "os:getcwd"}), tmp_path / "day")
    with pytest.raises(InputError, match=r"scenario\.json: setting method: expected one of cg"):
        slotstream.load(tmp_path / "day")


def test_a_retired_setting_is_refused_with_what_to_do():
    with pytest.raises(InputError, match=r"order_penalty has been removed: fairness\.max_extra"):
        named_settings({"fairness.order_penalty": 0})


def test_a_stored_run_still_says_which_retired_settings_it_used():
    stored = {"margin_buffer_min": 5, "fairness": {"order_penalty": 0.0, "operator_balance": 1}}
    settings = RunSettings.from_stored(json.dumps({"allocation": stored}))
    assert settings.allocation == Settings(fairness={"operator_balance": 1})
    assert json.loads(settings.model_dump_json())["retired"] == {"margin_buffer_min": 5}
    assert RunSettings.from_stored(settings.model_dump_json()) == settings
    assert ("margin_buffer_min", "5", True) in [row[:3] for row in setting_rows(settings)]
    assert "retired" not in RunSettings().model_dump()


@pytest.mark.parametrize(
    ("method", "model", "grid_min", "rolling_min", "used_min"),
    [
        ("cg", "rolling", 0, 30, 30),
        ("cg", "rolling", 20, 45, 45),
        ("cg", "rolling", 20, 0, 0),
        ("casa", "rolling", 0, 45, 0),
        ("casa", "rolling", 20, 45, 20),
        ("cg", "frames", 0, 45, 0),
        ("cg", "intervals", 20, None, 20),
    ],
)
def test_a_stored_run_keeps_the_run_out_that_it_used(
    method, model, grid_min, rolling_min, used_min
):
    capacity = {"model": model, "run_out_min": grid_min}
    if rolling_min is not None:
        capacity["rolling"] = {"run_out_min": rolling_min}
    stored = json.dumps({"allocation": {"method": method, "capacity": capacity}})
    settings = RunSettings.from_stored(stored)
    assert settings.allocation.capacity_rule.least_run_out_min == used_min
    assert RunSettings.from_stored(settings.model_dump_json()) == settings


@pytest.mark.parametrize("model", ["rolling", "intervals"])
def test_one_setting_gives_the_run_out_of_every_model(model):
    for run_out_min in (0, 45):
        settings = named_settings({"capacity.model": model, "capacity.run_out_min": run_out_min})
        regulated = regulation("R", "A", "12:00", "13:00", 12)
        limits = volume_limits([regulated], [], settings.allocation.capacity)
        assert max(limit.edges[-1] for limit in limits) == regulated.end + 60 * run_out_min
        assert RunSettings.from_stored(settings.model_dump_json()) == settings


def test_a_report_marks_only_the_settings_that_were_changed():
    rows = setting_rows(named_settings({"cost": "minutes"}))
    assert [name for name, _, changed, _ in rows if changed] == ["cost"]


def test_the_command_lists_a_dozen_settings_and_all_on_request():
    every = {"policy", *values_of(RunSettings())}
    few, listed = (
        set(re.findall(r"^  (\S+)", CliRunner().invoke(create_app(), words).output, re.MULTILINE))
        for words in (["settings"], ["settings", "--all"])
    )
    assert len(few & every) == 12
    assert listed == every | {"Setting"}


def test_a_result_with_an_infinite_weight_can_be_saved(tmp_path):
    slotstream.solve(DAY, "fpfs", reactionary_weight=float("inf")).save(tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["settings"]["allocation"]["reactionary_weight"] == "Infinity"
