"""Other ways to fly a path: to either side of it, lower, or to an alternate airport."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slotstream.network.route_costs import AIRBORNE_MINUTE_COST, LOW_MINUTE_COST
from slotstream.network.times import MINUTE
from slotstream.synthetic.geography import Airports, Floats, Ints, distance_nm, to_vectors
from slotstream.synthetic.paths import Paths
from slotstream.synthetic.settings import DaySettings

SHORTEST_REROUTED_NM = 200
DIVERSION_COST_MIN = 150.0

_LEVEL_CAP_SLOWDOWN = 0.975
_ALTERNATES = 150


class Alternative(NamedTuple):
    """One kind of route, for every path; `open` says for which it is worth flying."""

    route_id: str
    paths: Paths
    ades: Ints
    extra_cost_min: Floats
    open: NDArray[np.bool_]


def alternatives(
    filed: Paths, adep: Ints, ades: Ints, airports: Airports, levels_fl: Ints, settings: DaySettings
) -> Iterator[Alternative]:
    european = (adep < airports.european) & (ades < airports.european)
    long_enough = european & (filed.length_nm >= SHORTEST_REROUTED_NM)
    side_nm = np.clip(0.13 * filed.length_nm, 45, 110)
    floor_fl = levels_fl[np.maximum(np.searchsorted(levels_fl, filed.cruise_fl) - 1, 0)]
    capped = replace(
        filed,
        cruise_fl=floor_fl.astype(np.float64) - 5,
        speed_kt=filed.speed_kt * _LEVEL_CAP_SLOWDOWN,
    )
    kinds = [
        ("LEFT", replace(filed, offset_nm=side_nm)),
        ("RIGHT", replace(filed, offset_nm=-side_nm)),
        ("LOW", capped),
        ("FAR-LEFT", replace(filed, offset_nm=1.8 * side_nm)),
        ("FAR-RIGHT", replace(filed, offset_nm=-1.8 * side_nm)),
    ]
    for route_id, paths in kinds[: settings.routes]:
        cost = AIRBORNE_MINUTE_COST * (paths.duration_s - filed.duration_s) / MINUTE
        possible = long_enough
        if paths is capped:
            cost += LOW_MINUTE_COST * paths.duration_s / MINUTE
            possible = long_enough & (floor_fl > levels_fl[0])
        yield Alternative(route_id, paths, ades, cost.round(1), possible)
    if settings.alternates:
        vectors = to_vectors(airports.positions)
        candidates = vectors[: min(airports.european, _ALTERNATES)]
        nearest = np.argsort(distance_nm(vectors[:, None], candidates[None]), axis=1, kind="stable")
        choices = nearest[ades, :3]
        usable = (choices != ades[:, None]) & (choices != adep[:, None])
        alternate = choices[np.arange(len(ades)), usable.argmax(axis=1)]
        paths = replace(filed, destination=vectors[alternate])
        cost = np.full(len(ades), DIVERSION_COST_MIN)
        yield Alternative("DIVERT", paths, alternate, cost, ades < airports.european)
