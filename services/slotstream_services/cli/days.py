"""Loads the scenario that a command was given, and says what the settings will not use."""

import sys
from collections.abc import Callable
from pathlib import Path

from slotstream.formats.scenario import load_scenario
from slotstream.formats.scenario.checks import idle_restrictions
from slotstream.garbage_collection import collector_paused
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings
from slotstream_services.cli.reading import print_warnings
from slotstream_services.runtime.memory import collect_rarely, keep_until_exit

_OBJECTS_OF_A_DAY = 2_000_000


def load_day(
    path: Path, settings: RunSettings, meanwhile: Callable[[], object] | None = None
) -> Scenario:
    scenario, allocation = load_scenario(path, meanwhile=meanwhile), settings.allocation
    spaced = any(each.min_interval_min for each in scenario.regulations)
    if spaced and not allocation.traits.keeps_limits:
        _note(f"{allocation.method} does not keep minimum intervals")
    if allocation.reroute and not allocation.traits.reroutes:
        _note(f"{allocation.method} keeps every flight on its filed route")
    print_warnings(list(idle_restrictions(scenario)), 3, "; slotstream validate lists them all")
    if allocation.reroute:
        from slotstream.planning.detours import with_detours

        scenario = with_detours(scenario)
    if allocation.reroute and not any(plan.routes for plan in scenario.flights):
        _note("no flight has another route; add routes.csv, or airspaces.geojson for detours")
    return scenario


def load_day_to_keep(
    path: Path, settings: RunSettings, meanwhile: Callable[[], object] | None = None
) -> Scenario:
    """For a process that works on one day until it ends."""
    collect_rarely(_OBJECTS_OF_A_DAY)
    with collector_paused():
        day = load_day(path, settings, meanwhile)
        keep_until_exit(day)
    return day


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)
