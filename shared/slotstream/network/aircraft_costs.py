"""The cost of delay at the gate, by aircraft type.

The figures are the full tactical costs, in 2014 euros, of A. Cook and G. Tanner, "European airline
delay cost reference values" (University of Westminster, 2015), as tabulated in andygaspar/Hotspot.
They include the average reactionary delay.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import pairwise
from math import log

from slotstream.network.cost_curves import CostCurve, curve_through
from slotstream.network.flights import FlightPlan

COMMON_TYPE = "A320"

_MINUTES = (5, 15, 30, 60, 90, 120, 180, 240, 300)
_PIECE_MIN, _STEEPEST_MIN = 5, 120
# Beyond that the common curve has longer pieces, and at last goes straight on.
_LONG_PIECE_MIN, _STRAIGHT_FROM_MIN = 30, 720
_EUROS = {
    "A319": (70, 440, 1600, 7320, 20040, 37850, 51240, 69420, 93180),
    "A320": (80, 500, 1820, 8350, 22920, 43250, 58420, 78890, 105380),
    "A321": (100, 580, 2160, 10010, 27580, 51990, 70060, 94250, 125240),
    "A332": (180, 990, 3550, 16480, 44620, 95330, 136120, 170480, 213660),
    "AT43": (30, 180, 610, 2610, 6960, 13290, 18550, 26360, 37610),
    "AT72": (40, 240, 820, 3600, 9690, 18430, 25380, 35350, 49210),
    "B733": (70, 430, 1550, 7020, 19160, 36220, 49040, 66480, 89310),
    "B734": (80, 480, 1740, 7930, 21690, 40960, 55340, 74780, 100040),
    "B735": (70, 390, 1400, 6280, 17110, 32350, 43900, 59720, 80590),
    "B738": (90, 540, 1940, 8860, 24270, 45750, 61740, 83220, 110920),
    "B744": (240, 1370, 5000, 23430, 63710, 136330, 194330, 242440, 302200),
    "B752": (100, 620, 2290, 10620, 29250, 55150, 74240, 99700, 132200),
    "B763": (170, 900, 3200, 14780, 39960, 85300, 121880, 152860, 191990),
    "DH8D": (40, 250, 890, 3900, 10530, 19990, 27480, 38120, 52780),
    "E190": (60, 320, 1150, 5140, 13970, 26440, 36060, 49420, 67340),
}

# Rough maximum take-off masses in tonnes, which serve only to find the nearest type with a cost.
_TYPES_BY_MASS_T = {
    6: "B190 B350 BE20 C208 C25A C25B C510 C525 D228 DHC6 E50P JS31 JS32 L410 PC12 SW4",
    12: "C56X C680 D328 E120 E55P H25B JS41 LJ45 SF34",
    17: "AT43 AT44 AT45 AT46 CL35 DH8A DH8B F2TH",
    22: "AT72 AT73 AT75 AT76 ATP CL60 CRJ1 CRJ2 DH8C E135 E145 E45X F50 F900 SB20",
    29: "DH8D CRJ7 FA7X GLF4",
    44: "B462 B463 CRJ9 CRJX E170 E75L E75S F100 F70 GL5T GLEX GLF5 GLF6 RJ1H RJ85 SU95",
    49: "E190 E195 B712",
    56: "B735 B732 E290",
    61: "B733 B736 BCS1 E295",
    65: "B734 A318",
    67: "A319 B737 BCS3 MD82 MD83 MD88",
    74: "A320 A19N C919 MD90",
    76: "B738 A20N B38M B739",
    87: "A321 A21N B39M B722",
    107: "B752 B753 T204",
    180: "B763 A306 A30B A310 B762 B764 IL76",
    230: "A332 A333 A338 A339 A342 A343 A359 B772 B788 B789 B78X MD11",
    393: "B744 A124 A345 A346 A35K A388 B742 B748 B773 B77L B77W",
}
_MASS_T = {name: mass for mass, names in _TYPES_BY_MASS_T.items() for name in names.split()}


def nearest_type(aircraft_type: str) -> str:
    """Return the type with a cost that is nearest in mass. An unknown one counts as the common."""
    mass_t = _MASS_T.get(aircraft_type.strip().upper())
    if mass_t is None:
        return COMMON_TYPE
    return min(_EUROS, key=lambda name: abs(log(_MASS_T[name] / mass_t)))


@lru_cache(maxsize=1024)
def type_curve(aircraft_type: str) -> CostCurve:
    return curve_through(tuple(zip(_MINUTES, _EUROS[nearest_type(aircraft_type)], strict=True)))


@cache
def common_curve() -> CostCurve:
    """Return the common type's curve, bent between the table's points and ever steeper.

    Along a straight piece two waits of 30 and 60 minutes cost the same as two of 45, and where the
    table flattens, after two hours, one very long wait would be the cheapest of all. From there on
    it keeps the bend of the half hour before.
    """
    points = list(zip(_MINUTES, _EUROS[COMMON_TYPE], strict=True))
    bent, tail = [points[0]], []
    for (start, start_eur), (end, end_eur) in pairwise(points[: _MINUTES.index(_STEEPEST_MIN) + 1]):
        power = log(end_eur / start_eur) / log(end / start)
        for minutes in range(start + _PIECE_MIN, end + 1, _PIECE_MIN):
            bent.append((minutes, round(start_eur * (minutes / start) ** power)))
    for minutes in range(end + _LONG_PIECE_MIN, _STRAIGHT_FROM_MIN + 1, _LONG_PIECE_MIN):
        tail.append((minutes, round(end_eur * (minutes / end) ** power)))
    return curve_through((*_steepening(bent), *tail))


def _steepening(points: list[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    """Raise points, which are equally far apart, until no piece is flatter than the one before."""
    eur = rise = 0
    for minutes, wanted in points:
        rise = max(rise, wanted - eur)
        eur += rise
        yield minutes, eur


def own_curve(plan: FlightPlan, shift_s: int) -> CostCurve | None:
    """Return the plan's curve from `shift_s` on: a curfew does not move with the flight."""
    return curve_through(plan.cost_curve).beyond(shift_s) if plan.cost_curve else None


def delay_cost_eur(plan: FlightPlan, shift_s: int, delay_s: int) -> float:
    """Return what an ATFM delay costs a flight that is already `shift_s` late."""
    return (own_curve(plan, shift_s) or type_curve(plan.aircraft_type)).cost_eur(delay_s)
