import csv
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import slotstream
from slotstream.allocation.baselines.in_order import FirstPlannedFirstServed
from slotstream.analysis.comparing import study
from slotstream.analysis.comparing.running import compare
from slotstream.errors import SlotstreamError
from slotstream.formats.scenario import save_scenario
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.cli.app import create_app

BASE = RunSettings(tick_min=15)


@pytest.fixture(scope="module")
def day():
    return generate(150, seed=1, severity=3)


@pytest.fixture(scope="module")
def whole_study(day):
    return compare(day, BASE)


def test_the_study_has_both_baselines_and_every_weight_in_three_settings(whole_study):
    labels = {s: [run.case.label for run in runs] for s, runs in whole_study.by_setting().items()}
    swept = ["casa", "fpfs", *(f"cg C={c}" for c in (0, 0.1, 0.5, 1, 2, 10, "inf"))]
    assert labels == {"static": ["casa", "fpfs", "cg"], "reactionary": swept, "disturbed": swept}
    assert whole_study.notes == ()


def test_each_setting_has_its_kinds_of_delay_and_all_runs_the_same_events(whole_study, day):
    static, reactionary, disturbed = (
        [run.indicators for run in runs] for runs in whole_study.by_setting().values()
    )
    assert {(each.reactionary_delay_min, each.non_atm_delay_min) for each in static} == {(0, 0)}
    assert {each.non_atm_delay_min for each in reactionary} == {0}
    assert reactionary[0].reactionary_delay_min > 0
    assert {each.non_atm_delay_min for each in disturbed} == {sum(d.delay_min for d in day.delays)}


def test_a_reduction_is_against_the_baseline_of_the_same_setting(whole_study):
    _, fpfs, *_, cg = whole_study.by_setting()["reactionary"]
    share = 1 - cg.indicators.total_delay_min / fpfs.indicators.total_delay_min
    assert whole_study.reduction(cg, "fpfs") == share != 0
    assert whole_study.reduction(cg, "repair") is None


def test_what_a_day_lacks_is_made_up_or_left_out_and_said(day):
    flights = tuple(replace(plan, registration="") for plan in day.flights)
    bare = replace(day, flights=flights, delays=())
    found = compare(bare, BASE, methods=["fpfs", "repair"], settings=["disturbed"])
    assert [run.case.label for run in found.runs] == ["fpfs", "repair"]
    assert found.runs[0].indicators.non_atm_delay_min == found.runs[1].indicators.non_atm_delay_min
    assert found.runs[0].indicators.non_atm_delay_min > 0
    assert "registration" in found.notes[0]
    assert "synthetic" in found.notes[1]


def test_a_method_that_fails_is_not_measured_by_its_fallback(day, monkeypatch):
    monkeypatch.setattr(FirstPlannedFirstServed, "revise", lambda *_: 1 / 0)
    with pytest.raises(SlotstreamError, match="fpfs failed in a revision: ZeroDivisionError"):
        compare(day, BASE, methods=["fpfs"], settings=["reactionary"])


def test_each_fairness_run_changes_one_setting_and_the_users_mix_is_added():
    base = RunSettings(allocation={"fairness": {"delay_exponent": 1.1, "operator_balance": 3}})
    cases = {c.label: c.settings.allocation.fairness for c in study.fairness_cases(base, "static")}
    assert cases.pop("as set") == base.allocation.fairness
    changed = {label: each.model_dump(exclude_defaults=True) for label, each in cases.items()}
    assert changed["cg"] == {}
    assert changed["fpfs + 0 min"] == {"max_extra_delay_min": 0}
    assert {name for each in changed.values() for name in each} == set(
        type(cases["cg"]).model_fields
    )


def run_command(day, folder, *arguments):
    save_scenario(day, folder / "day")
    arguments = ["compare", str(folder / "day"), "--out", str(folder / "out"), *arguments]
    result = CliRunner().invoke(create_app(), arguments, catch_exceptions=False)
    assert result.exit_code == 0
    with (folder / "out/comparison.csv").open() as file:
        return result.stdout, list(csv.DictReader(file))


def test_the_command_in_parallel_writes_the_same_figures(day, whole_study, tmp_path):
    printed, rows = run_command(
        day,
        tmp_path,
        *("--jobs", "2", "--setting", "disturbed", "--method", "fpfs,cg"),
        *("--reactionary-weight", "inf", "--set", "tick_min=15", "--policy", "paper"),
    )
    alone = {run.case.label: run.indicators for run in whole_study.by_setting()["disturbed"]}
    assert [row["label"] for row in rows] == ["fpfs", "cg C=inf"]
    for row in rows:
        assert float(row["primary_delay_min"]) == alone[row["label"]].primary_delay_min
        assert int(row["overtakings"]) == alone[row["label"]].overtakings
        assert row["reduction_vs_casa"] == ""
    assert "cg C=inf" in printed
    assert "synthetic" in printed
    assert "| cg C=inf |" in (tmp_path / "out/comparison.md").read_text()
    assert "Primary against reactionary" in (tmp_path / "out/report.html").read_text()


def test_the_command_draws_the_price_of_fairness(day, tmp_path):
    _, rows = run_command(day, tmp_path, "--fairness", "--jobs", "1")
    delay_min = {row["label"]: float(row["total_delay_min"]) for row in rows}
    assert 0.99 * delay_min["cg"] <= min(delay_min[label] for label in list(delay_min)[3:])
    assert delay_min["cg"] < delay_min["fpfs + 0 min"] <= delay_min["fpfs"]
    assert "The price of keeping the order" in (tmp_path / "out/report.html").read_text()


def test_under_the_rolling_rule_delay_is_drawn_against_peak_load(tmp_path):
    day = generate(300, seed=2, severity=3)
    study = slotstream.compare(day, ["casa", "fpfs"], settings=["static"], policy="balanced")
    assert list(study.table["label"]) == ["casa", "fpfs"]
    for _, runs in study.tolerances.groupby("method"):
        strict, lax = runs.iloc[0], runs.iloc[-1]
        assert lax["primary_delay_min"] < strict["primary_delay_min"]
        assert lax["peak_20_min_during"] > strict["peak_20_min_during"]
    study.save(tmp_path / "out")
    assert "Delay against peak load" in (tmp_path / "out/report.html").read_text()
    assert {"tolerances.csv", "static-primary-delay-by-peak.svg"} <= {
        p.name for p in (tmp_path / "out").iterdir()
    }
