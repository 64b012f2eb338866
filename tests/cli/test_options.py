"""The options that stand for settings."""

import pkgutil

import pytest
import typer

from slotstream.revision.settings import default_settings, list_settings, named_settings
from slotstream_services.cli import commands, options
from slotstream_services.cli.app import create_app

ARGUMENTS = {
    "solve": ["day", "--out", "out"],
    "replay": ["day", "--out", "out"],
    "compare": ["day"],
    "worker": [],
}


def context_of(name, *typed):
    command = typer.main.get_command(create_app(name)).commands[name]
    return command.make_context(name, [*ARGUMENTS[name], *typed])


def values(settings):
    return {each.name: each.value for each in list_settings(settings)}


def settings_of(context):
    return named_settings(options.given_settings(context))


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_defaults_in_the_help_are_those_that_apply(name):
    context = context_of(name)
    assert settings_of(context) == named_settings({"policy": "balanced"})
    usual = values(default_settings()) | {"policy": "balanced"}
    paper = values(named_settings({"policy": "paper"}))
    for parameter in options.SETTING_OF.keys() & context.params.keys():
        shown = context.params[parameter]
        shown = not shown if parameter.startswith("no_") else shown
        setting = options.SETTING_OF[parameter]
        if parameter in ("capacity_model", "cost", "reactionary_weight"):
            assert shown is None, "the help leaves it to the policy"
        else:
            assert shown == usual[setting] == paper.get(setting, shown), parameter


@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_flag_overrides_only_its_own_value_of_the_policy(name):
    given = values(settings_of(context_of(name, "--capacity-model", "intervals")))
    assert given == values(named_settings({"policy": "balanced"})) | {"capacity.model": "intervals"}


def test_every_option_reaches_its_setting():
    typed = (
        "--method repair --reactionary-weight 2 --gap 0.05 --effort 3 --reroute --cost aircraft"
        " --capacity-model frames --max-delay 90 --no-reactionary --no-delays --cold"
    )
    given, usual = (
        values(settings_of(context_of("replay", *typed.split()))),
        default_settings(),
    )
    assert dict(given.items() - values(usual).items()) == {
        "method": "repair",
        "reactionary_weight": 2,
        "gap": 0.05,
        "effort": 3,
        "reroute": True,
        "cost": "aircraft",
        "capacity.model": "frames",
        "max_delay_min": 90,
        "reactionary": False,
        "delays": False,
        "cold": True,
    }


@pytest.mark.parametrize("module", [each.name for each in pkgutil.iter_modules(commands.__path__)])
def test_a_command_loads_without_the_others(module):
    assert list(typer.main.get_command(create_app(module)).commands) == [module.rstrip("_")]
