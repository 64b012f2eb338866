"""Loads the scenario that a command was given, and says what there is to know about it."""

from collections.abc import Mapping
from pathlib import Path

from slotstream.analysis.preparation import PreparedDay, prepare_day
from slotstream.formats.scenario import load_scenario
from slotstream.revision.settings import named_settings, to_text, values_of
from slotstream_services.cli.reading import print_warnings, say
from slotstream_services.runtime.memory import collect_rarely, keep_until_exit

_OBJECTS_OF_A_DAY = 2_000_000


def load_day(path: Path, given: Mapping[str, object]) -> PreparedDay:
    day = prepare_day(load_scenario(path), given)
    used, usual = values_of(day.settings), values_of(named_settings(given))
    if own := [f"{name}={to_text(value)}" for name, value in used.items() if value != usual[name]]:
        say(f"With the settings in its scenario.json: {' '.join(own)}", error=True)
    print_warnings(day.cautions)
    return day


def load_day_to_keep(path: Path, given: Mapping[str, object]) -> PreparedDay:
    """For a process that works on one day until it ends."""
    collect_rarely(_OBJECTS_OF_A_DAY)
    day = load_day(path, given)
    keep_until_exit(day)
    return day
