"""What is counted from an outcome's flights, once for its summary and its report."""

from dataclasses import dataclass
from functools import cached_property

from slotstream.analysis import traffic
from slotstream.analysis.charts import load
from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.impact import Impact, impact
from slotstream.analysis.overloads import VolumeOverload, find_overloads
from slotstream.analysis.peaks import RegulationPeaks, regulation_peaks
from slotstream.analysis.thresholds import Capacities
from slotstream.revision.results import Outcome


@dataclass(frozen=True)
class Measurements:
    outcome: Outcome

    @cached_property
    def table(self) -> TrafficTable:
        outcome = self.outcome
        return TrafficTable(zip(outcome.scenario.flights, outcome.allocations, strict=True))

    @cached_property
    def passages(self) -> dict[str, list[traffic.Passage]]:
        """Only as far before and after each regulation as its chart shows."""
        return traffic.passages(self.table, self.outcome.scenario.regulations, load.AROUND_MIN)

    @cached_property
    def peaks(self) -> list[RegulationPeaks]:
        """In the order of the scenario's regulations."""
        return regulation_peaks(self.table, self.outcome.scenario.regulations)

    @cached_property
    def impact(self) -> Impact:
        outcome = self.outcome
        return impact(self.table, outcome.scenario.regulations, self.peaks, outcome.settings)

    @cached_property
    def created_overloads(self) -> list[VolumeOverload]:
        """A volume that declares no capacity is held against its own busiest planned hour."""
        scenario = self.outcome.scenario
        capacities = Capacities(scenario.final_capacities(), share=1)
        found = find_overloads(self.table, capacities, scenario.regulations)
        return [overload for overload in found if overload.created_by_delay]
