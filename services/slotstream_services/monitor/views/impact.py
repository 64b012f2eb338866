"""The run by its users' measures: peak load, euros and reactionary delay."""

from dataclasses import dataclass

from slotstream.analysis.impact import Impact
from slotstream.analysis.impact import impact as impact_of
from slotstream.analysis.overview import DayTotals
from slotstream.analysis.peaks import RegulationPeaks, regulation_peaks
from slotstream_services.monitor.run_traffic import RunTraffic, TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, RunInfo, run_info
from slotstream_services.store.snapshot.flights import withdrawn_flights
from slotstream_services.store.snapshot.run import RunSnapshot


@dataclass(frozen=True)
class ImpactView:
    """`regulations` has the highest peak in 20 minutes first."""

    run: RunInfo
    totals: DayTotals
    impact: Impact
    regulations: list[RegulationPeaks]


def impact(cache: TrafficCache, snapshot: RunSnapshot, _: AtQuery) -> ImpactView:
    """Peak load in windows that slide by the minute, and the cost of delay in euros."""
    traffic = cache.traffic(snapshot)
    counted = traffic.remembered("impact", lambda: _counted(snapshot, traffic))
    return ImpactView(run_info(snapshot), *counted)


def _counted(
    snapshot: RunSnapshot, traffic: RunTraffic
) -> tuple[DayTotals, Impact, list[RegulationPeaks]]:
    seen, table = traffic.overview(), traffic.table
    regulations = [each.regulation for each in seen.regulations]
    peaks = regulation_peaks(table, regulations)
    withdrawn = withdrawn_flights(snapshot, table.flights)
    felt = impact_of(table, regulations, peaks, snapshot.run.settings, withdrawn)
    peaks.sort(key=lambda row: -(row.in_window(20).during or 0))
    return seen.totals, felt, peaks
