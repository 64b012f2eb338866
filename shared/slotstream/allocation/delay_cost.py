"""Which curve prices a flight's delay, and how euros and reactionary delay enter the one cost."""

from typing import Literal

from slotstream.network.aircraft_costs import common_curve, own_curve, type_curve
from slotstream.network.cost_curves import CostCurve
from slotstream.network.flights import FlightPlan
from slotstream.network.times import MINUTE

CostModel = Literal["minutes", "common", "aircraft"]

# Costs are in minutes. A curve's euros count at the price of the common curve's first minute.
EUR_PER_MIN = common_curve().cost_eur(MINUTE)


def cost_text(cost_min: float, model: CostModel) -> str:
    """Word a cost for people: in euros wherever a curve prices the delay."""
    return f"{cost_min:,.0f} min" if model == "minutes" else f"{cost_min * EUR_PER_MIN:,.0f} euros"


def curve_of(model: CostModel, plan: FlightPlan, shift_s: int) -> CostCurve | None:
    """Return a flight's curve, or None if its delay is priced in plain minutes."""
    if (own := own_curve(plan, shift_s)) or model == "minutes":
        return own
    return common_curve() if model == "common" else type_curve(plan.aircraft_type)


def curve_cost_min(curve: CostCurve, delay_s: int, weighted_reactionary_s: float) -> float:
    """A curve holds the average reactionary delay, so the flight's own counts only if dearer."""
    eur, first_slope = curve.cost_eur(delay_s), curve.eur_per_s[0]
    with_own_reactionary = min(eur, first_slope * delay_s) + first_slope * weighted_reactionary_s
    return max(eur, with_own_reactionary) / EUR_PER_MIN
