"""Airlines and aircraft. The designators are real; fleets, registrations and callsigns are not."""

from collections import Counter
from collections.abc import Sequence
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from slotstream.synthetic.geography import Floats


class AircraftType(NamedTuple):
    designator: str
    seats: int
    speed_kt: int
    cruise_fl: int


TYPES = (
    AircraftType("A320", 180, 447, 360),
    AircraftType("B738", 189, 453, 370),
    AircraftType("A21N", 225, 450, 340),
    AircraftType("E190", 100, 435, 350),
    AircraftType("AT76", 70, 275, 200),
    AircraftType("B789", 290, 488, 380),
    AircraftType("B77W", 370, 490, 340),
)
SHORT_HAUL_MIX = (0.38, 0.30, 0.13, 0.13, 0.06)
TURBOPROP = 4
WIDE_BODIES = (5, 6)


class Airline(NamedTuple):
    """`homes` are airport prefixes; a whole code is a hub. `size` ranks those that share one."""

    designator: str
    registration: str
    homes: str
    size: float = 1.0


AIRLINES = (
    Airline("DLH", "DA", "EDDF EDDM"), Airline("EWG", "DB", "ED ET"),
    Airline("AFR", "FG", "LFPG LF"), Airline("TVF", "FH", "LFPO LF", 0.6),
    Airline("BAW", "GE", "EGLL EGLC"), Airline("EXS", "GJ", "EG", 0.6),
    Airline("EZY", "GU", "EGKK EGGW LSGG EG LF LIMC", 0.8), Airline("KLM", "PH", "EHAM EH"),
    Airline("THY", "TC", "LTFM LT"), Airline("PGT", "TC", "LTFJ LT", 0.6),
    Airline("IBE", "EC", "LEMD GC"), Airline("VLG", "EC", "LEBL LE GC"),
    Airline("ITY", "EI", "LIRF LIML LI", 0.6), Airline("SWR", "HB", "LSZH LS"),
    Airline("AUA", "OE", "LOWW LO"), Airline("SAS", "SE", "EKCH ESSA EK ES EN"),
    Airline("NOZ", "LN", "ENGM EN ES", 0.7), Airline("FIN", "OH", "EFHK EF"),
    Airline("TAP", "CS", "LPPT LP"), Airline("EIN", "EI", "EIDW EI", 0.5),
    Airline("BEL", "OO", "EBBR"), Airline("LOT", "SP", "EPWA EP"),
    Airline("AEE", "SX", "LGAV LG LC"), Airline("BTI", "YL", "EVRA EE EY"),
    Airline("ASL", "YU", "LYBE LY"), Airline("CTN", "9A", "LD"), Airline("ROT", "YR", "LR"),
    Airline("TVS", "OK", "LK LZ"), Airline("LGL", "LX", "ELLX"), Airline("ICE", "TF", "BIKF"),
    Airline("WZZ", "HA", "LHBP LATI EP LR LB LW LQ LU LZ LI", 0.5),
    Airline("RYR", "EI", "EGSS LIME EBCI EI LI LE E L", 0.5),
)  # fmt: skip
_HUB_PULL = 8.0


def airline_shares(airports: Sequence[str]) -> Floats:
    """Return, for each airport, each airline's share of the aircraft based there."""
    pull = np.zeros((len(airports), len(AIRLINES)))
    for n, airline in enumerate(AIRLINES):
        for home in airline.homes.split():
            based = [code.startswith(home) for code in airports]
            pull[based, n] += airline.size * (_HUB_PULL if len(home) == 4 else len(home) / 2)
    return np.asarray(pull / pull.sum(axis=1, keepdims=True))


def registrations(airlines: Sequence[int]) -> list[str]:
    """Return a different registration for each aircraft, given its airline."""
    used: Counter[str] = Counter()
    marks = []
    for airline in airlines:
        prefix = AIRLINES[airline].registration
        series, n = divmod(used[prefix], 26**3)
        used[prefix] += 1
        marks.append(f"{prefix}{_letters(n * 7919, 3)}{series or ''}")
    return marks


def callsigns(airlines: Sequence[int]) -> list[str]:
    """Return a different callsign for each flight, given its airline."""
    used: Counter[int] = Counter()
    signs = []
    for airline in airlines:
        n = used[airline]
        used[airline] += 1
        signs.append(AIRLINES[airline].designator + _flight_number(n + 2 * airline))
    return signs


def _flight_number(n: int) -> str:
    if n < 9900:
        return str(100 + (n // 2 * 1013 % 4950) * 2 + n % 2)
    if (n := n - 9900) < 900 * 26:
        return f"{100 + n // 26}{_letters(n, 1)}"
    return f"{1 + (n - 900 * 26) // 26**2}{_letters(n - 900 * 26, 2)}"


def _letters(n: int, width: int) -> str:
    return "".join(ascii_uppercase[n // 26**place % 26] for place in reversed(range(width)))
