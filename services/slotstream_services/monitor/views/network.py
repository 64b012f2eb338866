"""The whole network: its figures, and delay by hour, cause and regulation."""

from dataclasses import dataclass

from slotstream.analysis.overview import CauseDelay, HourDelay, RegulationDelay, Totals
from slotstream_services.monitor.reading import load_overview
from slotstream_services.monitor.sight import AtQuery, RunInfo, Sight


@dataclass(frozen=True)
class NetworkView:
    run: RunInfo
    totals: Totals
    hours: list[HourDelay]
    causes: list[CauseDelay]
    regulations: list[RegulationDelay]


@dataclass(frozen=True)
class RegulationsView:
    run: RunInfo
    regulations: list[RegulationDelay]


def network(sight: Sight, _: AtQuery) -> NetworkView:
    """The run's totals, and its delay by hour, cause and regulation."""
    seen = load_overview(sight)
    return NetworkView(sight.info(), seen.totals, seen.hours, seen.causes, seen.regulations)


def regulations(sight: Sight, _: AtQuery) -> RegulationsView:
    """Every regulation in force, the most delay first."""
    return RegulationsView(sight.info(), load_overview(sight).regulations)
