"""Says why a regulation or a declared capacity would not hold the flights that it is meant to.

These are notes and not refusals, as the flights or airspaces that it needs may yet be sent.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cache

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S, CapacitySettings
from slotstream.formats.reading import quoted
from slotstream.formats.scenario.checks import probably_meant
from slotstream.geo.airports import all_airports, find_airport
from slotstream.network.flights import arrivals, departures
from slotstream.network.regulations import Capacity, Regulation
from slotstream.network.times import HOUR, format_utc
from slotstream.revision.joint_volumes import is_joint, parts
from slotstream_services.gateway.time_checks import far_ahead

# Finding a similar name is slow among thousands, so only a request's first few get one.
_SUGGESTIONS = 10


@dataclass
class RestrictionChecker:
    """`is_known` tells whether an airspace or a flight of the run has a traffic volume, and
    `known` lists all such volumes.
    """

    now: int
    capacity_rule: CapacitySettings
    is_known: Callable[[str], bool]
    known: Callable[[], Collection[str]]
    _suggested: int = 0

    def notes(self, restriction: Regulation | Capacity) -> Iterator[str]:
        if why := self._why_unknown(restriction.traffic_volume):
            yield f"it catches no flight so far: {why}"
        if restriction.end <= self.now:
            ended, now = format_utc(restriction.end), format_utc(self.now)
            yield f"it catches no flight: it ended at {ended}, and the run's clock shows {now}"
        yield from far_ahead("its start", restriction.start, self.now)
        if isinstance(restriction, Regulation):
            yield from self._flow_notes(restriction)
            yield from self._period_notes(restriction)
        elif self.capacity_rule.model == "intervals" and not self.capacity_rule.holds_declared:
            yield "it delays no flight: the run's capacity.model, intervals, ignores capacities"

    def _why_unknown(self, volume: str) -> str | None:
        if _is_of_aerodrome(volume) or self.is_known(volume):
            return None
        why = f"no airspace or flight of this run has the traffic volume {quoted(volume)}"
        if is_joint(volume):
            joins = any(_is_of_aerodrome(part) or self.is_known(part) for part in parts(volume))
            return None if joins else f"{why}, or any of its parts"
        if "+" in volume:
            return f"{why} (a joint one is written as LEPA+LESJ/ARR or EDDF/ARR+DEP)"
        own = []
        if airport := find_airport(volume[:4]) or find_airport(volume[:3]):
            own = [arrivals(airport.icao), departures(airport.icao)]
        if own and find_airport(volume):
            return f"{why} (an aerodrome's are {own[0]} and {own[1]})"
        self._suggested += 1
        known = self.known() if self._suggested <= _SUGGESTIONS else ()
        meant = probably_meant(volume, [*own, *known])
        return f"{why} (did you mean {quoted(meant)}?)" if meant else why

    def _flow_notes(self, regulation: Regulation) -> Iterator[str]:
        volume, flow = regulation.traffic_volume, regulation.flow
        aerodrome = volume.rpartition("/")[0]
        for side, prefixes, volume_of in (
            ("adep", flow.adep, departures),
            ("ades", flow.ades, arrivals),
        ):
            if prefixes and volume == volume_of(aerodrome) and not aerodrome.startswith(prefixes):
                yield f"it catches no flight: flow.{side} leaves out {aerodrome} itself"
                continue
            for prefix in prefixes:
                if prefix not in _icao_prefixes() and not any(
                    known.startswith(prefix) and known.endswith(volume_of(""))
                    for known in self.known()
                ):
                    airport = find_airport(prefix)
                    hint = f" (did you mean {airport.icao}?)" if airport else ""
                    yield f"flow.{side}: no known aerodrome begins with {quoted(prefix)}{hint}"

    def _period_notes(self, regulation: Regulation) -> Iterator[str]:
        short = [period for period in regulation.periods if period.rate and not period.slot_count]
        if short and self.capacity_rule.model != "rolling":
            first = format_utc(short[0].start)
            which = f"the sub-period from {first} is"
            if len(short) > 1:
                which = f"{len(short)} sub-periods, the first from {first}, are each"
            yield f"{which} too short for one slot at its rate, which acts as a closure"
        elif self.capacity_rule.model == "intervals" and any(
            0 < period.rate * OVERLAP_INTERVAL_S < HOUR for period in regulation.periods
        ):
            yield (
                "at so low a rate the run's capacity.model, intervals, leaves some intervals "
                "without a slot, so even a lone flight may wait long"
            )


def _is_of_aerodrome(volume: str) -> bool:
    code = volume.rpartition("/")[0]
    return code in all_airports() and volume in (arrivals(code), departures(code))


@cache
def _icao_prefixes() -> frozenset[str]:
    return frozenset(code[:length] for code in all_airports() for length in range(1, 5))
