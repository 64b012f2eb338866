"""A day by its users' measures: euros, peak load, and the reactionary delay it has anyway."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

from slotstream.allocation.margins import planned_margins_s
from slotstream.analysis.counts import TrafficTable
from slotstream.analysis.peaks import Peak, RegulationPeaks, regulation_peaks, typical_peaks
from slotstream.network.aircraft_costs import delay_cost_eur
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE, ceil_to
from slotstream.revision.holding import holdings
from slotstream.revision.settings import RunSettings


@dataclass(frozen=True)
class HeldFlight:
    """A flight that meets a closure. Its holding is priced as at the gate, so without the fuel."""

    flight_id: str
    callsign: str
    regulation_id: str
    holding_min: float
    cost_eur: float


@dataclass(frozen=True)
class Impact:
    """`peaks` are the median regulation's, and `unregulated_peaks` those without ATFM delay."""

    delay_cost_eur: float
    unregulated_reactionary_delay_min: float
    peaks: list[Peak]
    unregulated_peaks: list[Peak]
    holding: list[HeldFlight]


def impact(
    table: TrafficTable,
    regulations: Sequence[Regulation],
    peaks: Sequence[RegulationPeaks],
    settings: RunSettings,
    withdrawn: Container[str] = (),
) -> Impact:
    """`peaks` are those of `regulations`. A `withdrawn` flight is no leg of its rotation."""
    return Impact(
        sum(
            delay_cost_eur(plan, flight.undelayed_etot - plan.etot, flight.delay_s)
            for plan, flight in table.flights
            if flight.delay_s
        ),
        _unregulated_reactionary_s(table, withdrawn, settings) / MINUTE,
        typical_peaks(peaks),
        typical_peaks(regulation_peaks(table, regulations, delayed=False)),
        [
            HeldFlight(
                plan.flight_id,
                plan.callsign,
                regulation_id,
                holding_s / MINUTE,
                delay_cost_eur(plan, max(0, flight.offset_s), holding_s),
            )
            for plan, flight, regulation_id, holding_s in holdings(table.flights, regulations)
        ],
    )


def _unregulated_reactionary_s(
    table: TrafficTable, withdrawn: Container[str], settings: RunSettings
) -> int:
    """Return the reactionary delay that the flights' own delays would cause unregulated."""
    if not settings.reactionary or settings.knock_on_forecast_only:
        return 0
    flights, total_s = table.flights, 0
    for registration in {plan.registration for plan, at in flights if at.non_atm_s} - {""}:
        rotation = (flights[n] for n in table.legs[registration])
        legs = [(plan, at) for plan, at in rotation if plan.flight_id not in withdrawn]
        margins_s = planned_margins_s([plan for plan, _ in legs], settings.allocation)
        late_s = 0
        for (_, allocation), margin_s in zip(legs, margins_s, strict=False):
            late_s = ceil_to(max(0, late_s + allocation.non_atm_s - margin_s))
            total_s += late_s
    return total_s
