"""Flights' routes as numbers: the volume, the entry and the exit of each visit."""

import struct
from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.network.flights import FlightPlan, arrivals, departures

Ints = NDArray[np.int64]

_UNKNOWN = 0
_COLUMNS = 3
_VISIT_BYTES = _COLUMNS * np.int64().itemsize


class Profiles:
    """Packs routes as numbers. A packed route serves any later table with the same `Profiles`."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = defaultdict(count().__next__)

    def pack(self, plan: FlightPlan, route_id: str) -> bytes:
        if plan.flight_rules == "V":
            return b""  # as in `FlightPlan.first_entries`
        route, codes = plan.route(route_id), self.codes
        cells = [codes[departures(plan.adep)], plan.etot, _UNKNOWN]
        cells += codes[arrivals(route.ades)], route.eta, _UNKNOWN
        for entry in route.entries:
            cells += codes[entry.traffic_volume], entry.eto, entry.exit or _UNKNOWN
        return struct.pack(f"{len(cells)}q", *cells)


class ProfileVisits(NamedTuple):
    """Some routes' visits, in order of the volume's `code`, then of `route`, then of time.

    An unknown `exit` is at the `eto`. `first` marks each route's first visit to a volume.
    """

    route: Ints
    code: Ints
    eto: Ints
    exit: Ints
    first: NDArray[np.bool_]


def unpack(packed: Sequence[bytes]) -> ProfileVisits:
    code, eto, left = np.frombuffer(b"".join(packed), np.int64).reshape(-1, _COLUMNS).T
    visits = np.fromiter(map(len, packed), np.int64, len(packed)) // _VISIT_BYTES
    # numpy sorts the narrowest integers by radix, which is several times quicker.
    narrow = code.astype(np.min_scalar_type(code.max(initial=0)))
    order = narrow.argsort(kind="stable")
    route, code = np.repeat(np.arange(len(packed)), visits)[order], narrow[order].astype(np.int64)
    eto, left = eto[order], left[order]
    again = np.zeros(len(code) + 1, np.bool_)
    again[1:-1] = (route[1:] == route[:-1]) & (code[1:] == code[:-1])
    repeated = np.flatnonzero(again[:-1] | again[1:])
    by_time = repeated[np.lexsort((eto[repeated], route[repeated], code[repeated]))]
    eto[repeated], left[repeated] = eto[by_time], left[by_time]
    return ProfileVisits(route, code, eto, np.maximum(eto, left), ~again[:-1])
