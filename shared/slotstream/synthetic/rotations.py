"""The timetable: aircraft that shuttle from their bases, and long-haul aircraft that visit hubs."""

from dataclasses import dataclass, fields

import numpy as np
import shapely
from numpy.random import Generator

from slotstream.errors import InputError
from slotstream.network.times import DAY, HOUR, MINUTE
from slotstream.synthetic import fleets
from slotstream.synthetic.geography import (
    Airports,
    Floats,
    Ints,
    between,
    distance_nm,
    outline,
    to_positions,
    to_vectors,
)
from slotstream.synthetic.paths import elapsed_s
from slotstream.synthetic.settings import Area, DaySettings

SHORTEST_LEG_NM = 110
TURBOPROP_RANGE_NM = 380
LEAST_GROUND_MIN = 45
_MAIN_HUBS = 26
_BASES = 250
# Fewer flights than this share a shorter day, or they would never meet in a sector.
_FULL_DAY_FLIGHTS = 300


@dataclass(frozen=True)
class Legs:
    """One element per flight, each aircraft's in order. Times are seconds from midnight."""

    aircraft: Ints
    airline: Ints
    kind: Ints
    adep: Ints
    ades: Ints
    eobt: Ints

    def take(self, index: Ints) -> "Legs":
        return Legs(*(getattr(self, field.name)[index] for field in fields(self)))

    @staticmethod
    def joined(parts: list["Legs"]) -> "Legs":
        legs = Legs(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Legs)))
        return legs.take(np.lexsort((legs.eobt, legs.aircraft)))


class Timetable:
    def __init__(self, airports: Airports, settings: DaySettings, rng: Generator) -> None:
        self._airports, self._settings, self._rng = airports, settings, rng
        self._vectors = to_vectors(airports.positions)
        bases = self._vectors[: min(airports.european, _BASES)]
        self._distance_nm = distance_nm(bases[:, None], self._vectors[None])
        self._served = _crosses(bases, self._vectors, settings.area)
        self._airlines = fleets.airline_shares(airports.codes[: len(bases)])
        self._day_share = min(1.0, 0.25 + 0.75 * settings.flights / _FULL_DAY_FLIGHTS)
        sizes = np.r_[airports.departures, np.full(len(airports.overseas_hours), 700.0)]
        self.taxi_min: Ints = np.round(5 + 0.45 * np.sqrt(sizes)).astype(np.int64)

    def legs(self) -> Legs:
        visits = round(self._settings.flights * self._settings.long_haul)
        long_haul = self._long_haul(visits)
        wanted = self._settings.flights - len(long_haul.eobt)
        # Every aircraft flies at least one leg, so there are enough; the rest stay unused.
        short_haul = self._short_haul(wanted, first_aircraft=visits)
        return Legs.joined([long_haul, short_haul.take(np.arange(wanted))])

    def _short_haul(self, count: int, first_aircraft: int) -> Legs:
        rng, airports = self._rng, self._airports
        appeal = self._appeal()
        near = appeal * (self._distance_nm[:, : airports.european] < TURBOPROP_RANGE_NM)
        size = airports.departures[: len(appeal)] ** 1.15 * appeal.any(axis=1)
        if self._settings.area != "europe":
            size = size * appeal.sum(axis=1)
        base = self._homes(size, count)
        airline = _draw(self._airlines, base, rng)
        kind = rng.choice(len(fleets.SHORT_HAUL_MIX), count, p=fleets.SHORT_HAUL_MIX)
        kind[(kind == fleets.TURBOPROP) & (near.sum(axis=1)[base] == 0)] = 0
        choices, row = np.vstack([appeal, near]), base + len(appeal) * (kind == fleets.TURBOPROP)

        ready, last = self._duty(base)
        flying = np.arange(count)
        # A third of the fleet spent the night away, and makes the hubs' morning arrival wave.
        at = np.where(rng.random(count) < 0.33, _draw(choices, row, rng), base)
        parts = []
        while len(flying):
            home = base[flying]
            to = np.where(at == home, _draw(choices, row[flying], rng), home)
            eobt = _on_timetable(ready)
            aircraft = first_aircraft + flying
            parts.append(Legs(aircraft, airline[flying], kind[flying], at, to, eobt))
            ground_min = LEAST_GROUND_MIN + rng.gamma(2.0, 13.0, len(flying))
            ready = self._landing(parts[-1]) + ground_min * MINUTE
            goes_on = ready < last[flying]
            flying, at, ready = flying[goes_on], to[goes_on], ready[goes_on]
        return Legs.joined(parts)

    def _appeal(self) -> Floats:
        """A gravity model: big, near and domestic airports draw the most flights."""
        airports, count = self._airports, self._airports.european
        length_nm = self._distance_nm[:, :count]
        country = np.array([code[:2] for code in airports.codes[:count]])
        domestic = country[: len(length_nm), None] == country
        pull = np.exp(-length_nm / 750) * (length_nm > SHORTEST_LEG_NM) * (1 + 1.5 * domestic)
        # Without this, airports in the crowded middle would draw far more than their share.
        reach = airports.departures[: len(pull)] @ pull
        return np.asarray(pull * self._served[:, :count] * airports.departures / reach**0.8)

    def _duty(self, base: Ints) -> tuple[Floats, Floats]:
        """Return each aircraft's first off-block time, and the latest for its last leg."""
        rng, count = self._rng, len(base)
        # Clocks in Europe follow the sun only about half way.
        ahead_h = 1.7 + self._airports.positions[base, 0] / 28
        first_h = 5.7 + rng.gamma(1.7, 1.0 * self._day_share, count) - ahead_h
        last_h = first_h + (rng.normal(21.9, 1.1, count) - ahead_h - first_h) * self._day_share
        if self._day_share == 1:
            freight = rng.random(count) < 0.04
            first_h = np.where(freight, rng.uniform(0, 3, count), first_h)
            last_h = np.where(freight, first_h + 4, last_h)
        return np.minimum(first_h, 20) * HOUR, np.minimum(last_h * HOUR, DAY - 5 * MINUTE)

    def _long_haul(self, count: int) -> Legs:
        rng, airports = self._rng, self._airports
        served = self._served[:_MAIN_HUBS, airports.european :]
        size = airports.departures[: len(served)] ** 2 * served.sum(axis=1)
        hub = self._homes(size, count)
        origin = _draw(served.astype(np.float64), hub, rng)
        first_h, last_h = airports.overseas_hours[origin].T * self._day_share
        eobt = _on_timetable(rng.uniform(first_h, last_h) * HOUR)
        airline, kind = self._airlines[hub].argmax(axis=1), rng.choice(fleets.WIDE_BODIES, count)
        inbound = Legs(np.arange(count), airline, kind, airports.european + origin, hub, eobt)
        eobt = _on_timetable(self._landing(inbound) + rng.uniform(1.8, 4, count) * HOUR)
        outbound = Legs(inbound.aircraft, airline, kind, hub, inbound.adep, eobt)
        return Legs.joined([inbound, outbound.take(np.flatnonzero(eobt < DAY))])

    def _homes(self, size: Floats, count: int) -> Ints:
        if not count:
            return np.zeros(0, dtype=np.int64)
        if not size.any():
            area = self._settings.area
            raise InputError(f"setting airports: so few have no flights over {area}; set more")
        return self._rng.choice(len(size), count, p=size / size.sum())

    def _landing(self, legs: Legs) -> Floats:
        length_nm = distance_nm(self._vectors[legs.adep], self._vectors[legs.ades])
        speed_kt = np.array([kind.speed_kt for kind in fleets.TYPES], dtype=np.float64)[legs.kind]
        airborne_s = elapsed_s(length_nm, length_nm, speed_kt)
        return legs.eobt + self.taxi_min[legs.adep] * MINUTE + airborne_s


def _on_timetable(times: Floats) -> Ints:
    return (np.ceil(times / (5 * MINUTE)) * 5 * MINUTE).astype(np.int64)


def _draw(weights: Floats, rows: Ints, rng: Generator) -> Ints:
    """Draw a column for each of `rows`, in proportion to that row's weights."""
    total = weights.cumsum(axis=1)
    # With row r scaled to (r, r + 1], one search serves every row.
    ladder = total / np.maximum(total[:, -1:], 1e-300) + np.arange(len(weights))[:, None]
    found = np.searchsorted(ladder.ravel(), rows + rng.uniform(1e-9, 1 - 1e-9, len(rows)))
    return np.asarray(found - rows * weights.shape[1], dtype=np.int64)


def _crosses(origins: Floats, destinations: Floats, area: Area) -> Floats:
    """Return 1 for each pair whose great circle passes over the area, away from its ends."""
    over = np.full((len(origins), len(destinations)), area == "europe")
    if area != "europe":
        for share in np.linspace(0.2, 0.8, 7):
            at = to_positions(between(origins[:, None], destinations[None], np.asarray(share)))
            over |= shapely.contains_xy(outline(area), at[..., 0], at[..., 1])
    return over.astype(np.float64)
