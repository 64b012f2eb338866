"""The options that stand for settings."""

import pkgutil

import pytest
import typer

from slotstream.revision.settings import RunSettings, list_settings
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


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_defaults_in_the_help_are_those_that_apply(name):
    context = context_of(name)
    assert options.settings_of(context) == RunSettings()
    usual = values(RunSettings()) | {"policy": "paper"}
    for parameter in options.SETTING_OF.keys() & context.params.keys():
        shown = context.params[parameter]
        shown = not shown if parameter.startswith("no_") else shown
        assert shown == usual[options.SETTING_OF[parameter]], parameter


def test_every_option_reaches_its_setting():
    typed = (
        "--method repair --reactionary-weight 2 --gap 0.05 --effort 3 --reroute --cost aircraft"
        " --capacity-model rolling --max-delay 90 --no-reactionary --no-delays --cold"
    )
    given, usual = values(options.settings_of(context_of("replay", *typed.split()))), RunSettings()
    assert dict(given.items() - values(usual).items()) == {
        "method": "repair",
        "reactionary_weight": 2,
        "gap": 0.05,
        "effort": 3,
        "reroute": True,
        "cost": "aircraft",
        "capacity.model": "rolling",
        "max_delay_min": 90,
        "reactionary": False,
        "delays": False,
        "cold": True,
    }


@pytest.mark.parametrize("module", [each.name for each in pkgutil.iter_modules(commands.__path__)])
def test_a_command_loads_without_the_others(module):
    assert list(typer.main.get_command(create_app(module)).commands) == [module.rstrip("_")]
