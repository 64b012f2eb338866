"""What a choice costs: `Problem.cost_min` compiled, with the emphasis that fairness adds."""

import numpy as np

from slotstream.allocation.arrays.model import CANCEL, DELAY_MASK, Arrays, route_of
from slotstream.allocation.compiled import Floats, Ints, inlined, kernel


def costs_of(a: Arrays, choices: Ints) -> Floats:
    costs = np.empty(len(choices))
    _costs(a, choices, costs)
    return costs


@inlined
def cost_of(a: Arrays, f: int, choice: int) -> float:
    """On any one route, it never falls as the delay grows. Every search relies on that."""
    flight, terms = a.flights[f], a.terms
    has_curve = flight["first_piece"] < flight["end_piece"]
    if choice == CANCEL:
        cost = terms.cancellation_cost_min
        return float(flight["weight"] * (_on_curve(a, f, round(cost * 60)) if has_curve else cost))
    route, delay_s, reactionary_s = route_of(a, f, choice), choice & DELAY_MASK, 0
    for leg in range(flight["first_margin"], flight["end_margin"]):
        reactionary_s += max(0, delay_s + route["longer_s"] - a.margins_s[leg])
    weighted_s, emphasis = terms.reactionary_weight * reactionary_s, flight["emphasis"]
    if has_curve:
        plain, slope = _on_curve(a, f, delay_s), a.pieces[flight["first_piece"]]["slope_min_per_s"]
        cost = max(emphasis * plain, emphasis * min(plain, slope * delay_s) + slope * weighted_s)
    else:
        plain = delay_s / 60
        if terms.delay_exponent != 1:
            plain **= terms.delay_exponent
        cost = emphasis * plain + weighted_s / 60
    return float(flight["weight"] * (cost + route["detour_min"]))


@inlined
def _on_curve(a: Arrays, f: int, delay_s: int) -> float:
    if delay_s == 0:
        return 0.0
    number = a.flights[f]["first_piece"]
    while number + 1 < a.flights[f]["end_piece"] and a.pieces[number + 1]["after_s"] < delay_s:
        number += 1
    piece = a.pieces[number]
    return float(piece["cost_min"] + piece["slope_min_per_s"] * (delay_s - piece["after_s"]))


@kernel
def _costs(a: Arrays, choices: Ints, costs: Floats) -> None:
    for f, choice in enumerate(choices):
        costs[f] = cost_of(a, f, choice)
