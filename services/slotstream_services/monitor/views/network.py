"""The whole network: its figures, and delay by hour, cause and regulation."""

from dataclasses import dataclass

from slotstream.analysis.overview import CauseDelay, DayTotals, HourDelay, Overview, RegulationDelay
from slotstream_services.monitor.snapshot import AtQuery, RunInfo, run_info
from slotstream_services.store.snapshot.network import load_overview, load_regulations
from slotstream_services.store.snapshot.run import RunSnapshot


@dataclass(frozen=True)
class NetworkView:
    run: RunInfo
    totals: DayTotals
    hours: list[HourDelay]
    causes: list[CauseDelay]
    regulations: list[RegulationDelay]


@dataclass(frozen=True)
class RegulationsView:
    run: RunInfo
    regulations: list[RegulationDelay]


def network(snapshot: RunSnapshot, _: AtQuery) -> NetworkView:
    """The run's totals, and its delay by hour, cause and regulation."""
    return network_of(snapshot, load_overview(snapshot))


def network_of(snapshot: RunSnapshot, seen: Overview) -> NetworkView:
    return NetworkView(run_info(snapshot), seen.totals, seen.hours, seen.causes, seen.regulations)


def regulations(snapshot: RunSnapshot, _: AtQuery) -> RegulationsView:
    """Every regulation in force, the most delay first."""
    in_force = {each.regulation_id for each in load_regulations(snapshot)}
    rows = load_overview(snapshot).regulations
    return RegulationsView(
        run_info(snapshot), [row for row in rows if row.regulation.regulation_id in in_force]
    )
