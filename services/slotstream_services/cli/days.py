"""Loads the scenario that a command was given, and says what there is to know about it."""

from collections.abc import Mapping
from pathlib import Path

from slotstream.analysis.preparation import PreparedDay, prepare_day
from slotstream.formats.scenario import load_scenario
from slotstream.revision.settings import named_settings, to_text, values_of
from slotstream_services.cli.reading import print_warnings, say


def load_day(path: Path, given: Mapping[str, object]) -> PreparedDay:
    day = prepare_day(load_scenario(path), given)
    used, usual = values_of(day.settings), values_of(named_settings(given))
    if own := [f"{name}={to_text(value)}" for name, value in used.items() if value != usual[name]]:
        say(f"With the settings in its scenario.json: {' '.join(own)}", error=True)
    print_warnings(day.cautions)
    return day
