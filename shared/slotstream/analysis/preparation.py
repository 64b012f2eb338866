"""Gets a day ready to be solved, replayed or compared, for the library and the command alike."""

from collections.abc import Mapping
from typing import NamedTuple

from slotstream.analysis.cautions import cautions_ahead
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import RunSettings, named_settings


class PreparedDay(NamedTuple):
    scenario: Scenario
    settings: RunSettings
    cautions: list[str]


def prepare_day(scenario: Scenario, given: Mapping[str, object]) -> PreparedDay:
    """Lay the given settings over the day's own, and add the detours that they call for."""
    settings = named_settings(given, named_settings(scenario.settings))
    if not settings.delays and "knock_on_forecast_only" not in given:
        # The day's own delays stood in for its reactionary delay.
        settings = settings.model_copy(update={"knock_on_forecast_only": False})
    if settings.allocation.reroute:
        from slotstream.planning.detours import with_detours  # which imports Shapely

        scenario = with_detours(scenario)
    return PreparedDay(scenario, settings, cautions_ahead(scenario, settings))
