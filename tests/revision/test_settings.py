"""A setting has one flat name, which works wherever settings are taken."""

import pytest

import slotstream
from slotstream.errors import InputError
from slotstream.revision.settings import RunSettings, list_settings, named_settings, to_text
from slotstream_services.cli.options import run_settings
from slotstream_services.gateway.models import NewRun
from support.builders import flight

DAY = slotstream.Scenario((flight("A", "09:00"),))
FLAT = {"tis_min": 5, "capacity.model": "frames", "cold": True}
NESTED = {"rules": {"tis_min": 5}, "allocation": {"capacity": {"model": "frames"}}, "cold": True}
MIXED = {"rules": {"tis_min": 5}, "capacity.model": "frames", "cold": True}


@pytest.mark.parametrize("values", [FLAT, NESTED, MIXED])
def test_flat_and_nested_names_mean_the_same(values):
    for settings in (named_settings(values), NewRun(settings=values).settings):
        found = settings.rules.tis_min, settings.allocation.capacity.model, settings.cold
        assert found == (5, "frames", True)


def test_every_name_is_taken_as_text_and_as_a_value():
    known = list(list_settings(RunSettings()))
    for values in ({s.name: s.value for s in known}, {s.name: to_text(s.value) for s in known}):
        assert named_settings(values) == NewRun(settings=values).settings == RunSettings()


def test_two_forms_of_one_name_must_agree():
    twice = {"tis_min": 5, "rules": {"tis_min": 6}}
    with pytest.raises(InputError, match="tis_min is given twice"):
        named_settings(twice)
    with pytest.raises(ValueError, match="tis_min is given twice"):
        NewRun(settings=twice)


@pytest.mark.parametrize("run", [slotstream.solve, slotstream.replay])
def test_an_option_never_overrides_an_argument(run):
    assert run(DAY, options={"method": "fpfs"}).summary["method"] == "fpfs"
    assert run(DAY, "fpfs", options={"method": "fpfs"}).summary["method"] == "fpfs"
    for method in ("cg", "casa"):
        with pytest.raises(InputError, match=f"method is given twice, as {method} and as fpfs"):
            run(DAY, method, options={"method": "fpfs"})
    with pytest.raises(InputError, match="reactionary_weight is given twice"):
        run(DAY, reactionary_weight=1.0, options={"allocation": {"reactionary_weight": "2"}})


def test_set_never_overrides_a_flag():
    assert run_settings(["gap=0.05"], gap=0.01).allocation.gap == 0.05
    with pytest.raises(InputError, match="method is given twice"):
        run_settings(["method=fpfs"], method="casa")


def test_a_policy_is_a_name_everywhere_and_gives_way_to_any_setting():
    values = {"policy": "balanced", "allocation": {"cost": "aircraft"}}
    for settings in (named_settings(values), NewRun(settings=values).settings):
        assert (settings.allocation.capacity.model, settings.allocation.cost) == (
            "rolling",
            "aircraft",
        )
    assert named_settings({"policy": "paper"}) == RunSettings()
    assert slotstream.solve(DAY, policy="paper").summary["overload_rule"] == "10-min intervals"
    with pytest.raises(InputError, match="policy: expected paper or balanced"):
        named_settings({"policy": "fair"})
    with pytest.raises(InputError, match="policy is given twice"):
        slotstream.solve(DAY, policy="paper", options={"policy": "balanced"})


def test_a_new_run_is_balanced_and_stored_settings_keep_their_meaning():
    balanced = named_settings({"policy": "balanced"}).allocation
    assert named_settings({}).allocation == NewRun(settings={}).settings.allocation == balanced
    stored = RunSettings.model_validate_json('{"allocation": {"method": "cg"}}').allocation
    assert (stored.capacity.model, stored.cost) == ("intervals", "minutes")


def test_the_gateway_never_takes_a_method_that_names_code():
    for values in ({"method": "os:getcwd"}, {"allocation": {"method": "os:getcwd"}}):
        with pytest.raises(ValueError, match="expected one of cg, casa"):
            NewRun(settings=values)
