"""Matches the names in regulations and capacities with those that the flights use."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario.joint_volumes import is_unlisted_set, set_members, volume_name
from slotstream.formats.text import cells
from slotstream.formats.text.records import read_records
from slotstream.geo.airports import find_airport
from slotstream.network.flights import arrivals, departures
from slotstream.network.regulations import Flow
from slotstream.network.scenario import Scenario

AerodromeSets = Mapping[str, Sequence[str]]

MOST_MEMBERS = 20  # so that a set's volume has a name within the limit for a text


def read_sets(path: Path, reading: Reading) -> AerodromeSets:
    """Read rows of a set's name and its airports. The first row may be a header."""
    sets: dict[str, list[str]] = {}
    for at, (line, values) in enumerate(read_records(path, reading, (".csv",), spaced=False)):
        name, *codes = (cells.plain(value).upper() for value in values)
        found = {code: find_airport(code) for code in " ".join(codes).replace("+", " ").split()}
        if at == 0 and not any(found.values()):
            continue
        members = sets.setdefault(name, [])
        members += {a.icao: a for a in found.values() if a and a.icao not in members}
        if unknown := [code for code, airport in found.items() if not airport]:
            reading.fault(f"expected an airport code, found {quoted(unknown[0])}", path, line)
        elif not 0 < len(members) <= MOST_MEMBERS:
            reading.fault(f"expected a set's name and 1 to {MOST_MEMBERS} airports", path, line)
    if not sets:
        reading.fault("holds no set; expected rows such as LSGG/LFI,LSGG,LFLI", path)
    reading.raise_faults()
    # A name such as EBBR/MB has already been spelt out in its volume.
    return {"+".join(set_members(name)): members for name, members in sets.items()} | sets


def match_sets(scenario: Scenario, reading: Reading, sets: AerodromeSets | None = None) -> Scenario:
    """Give a set of aerodromes its members, or else the airport that its name begins with."""
    rated = {r.traffic_volume for r in scenario.regulations}
    rated |= {c.traffic_volume for c in scenario.final_capacities()}
    listed = {v for v in rated if "/" in v and v.upper().rpartition("/")[0] in (sets or ())}
    if not (volumes := listed | set(filter(is_unlisted_set, rated))):
        return scenario
    volumes -= {entry.traffic_volume for plan in scenario.flights for entry in plan.entries}
    used, spelling = _airports(scenario), {}
    for volume in sorted(volumes):
        name, _, sides = volume.upper().rpartition("/")
        if sets and volume in listed:
            spelling[volume.upper()] = volume_name(sets[name], sides)
        elif name[:4] in used:
            spelling[volume.upper()] = volume_name([name[:4]], sides)
            problem = f"the members of the set {quoted(name)} are not known, so only {name[:4]} is"
            advice = "list them as in LEPA+LESJ, or import with --sets"
            reading.warn(f"{problem} taken; {advice}", None)
    return _respelt(scenario, spelling)


def match_flow_codes(scenario: Scenario, reading: Reading) -> Scenario:
    """Let an airport's other code in a flow stand for the one that the flights have."""
    codes = {code for r in scenario.regulations for code in (*r.flow.adep, *r.flow.ades)}
    airports = {code: airport for code in sorted(codes) if (airport := find_airport(code))}
    if not airports:
        return scenario
    used, spelling = _airports(scenario), {}
    for code, airport in airports.items():
        other = airport.icao if len(code) == 3 else airport.iata
        if other not in used or other.startswith(code):
            continue
        if not any(each.startswith(code) for each in used):
            spelling[code] = other
        elif len(code) == 3:
            reading.warn(
                f"{code} in a flow is taken as a prefix; for the airport write {other}", None
            )

    def respelt(flow: Flow) -> Flow:
        return Flow(*(tuple(spelling.get(c, c) for c in end) for end in (flow.adep, flow.ades)))

    regulations = (replace(r, flow=respelt(r.flow)) for r in scenario.regulations)
    return replace(scenario, regulations=tuple(regulations))


def _airports(scenario: Scenario) -> set[str]:
    return {code for plan in scenario.flights for code in (plan.adep, plan.ades)}


def match_letter_case(scenario: Scenario, entered: Iterable[str]) -> Scenario:
    """Spell every traffic volume as the flights' entries do."""
    return _respelt(scenario, {volume.upper(): volume for volume in entered})


def match_airport_codes(scenario: Scenario) -> Scenario:
    """Let PMI/ARR stand for LEPA/ARR, since an import gives flights their ICAO codes."""
    used = _airports(scenario)
    return _respelt(
        scenario,
        {
            side(airport.iata): side(airport.icao)
            for airport in filter(None, map(find_airport, used))
            if airport.iata and airport.iata not in used
            for side in (arrivals, departures)
        },
    )


def _respelt(scenario: Scenario, by_upper: Mapping[str, str]) -> Scenario:
    def respelt(item: Any) -> Any:
        usual = by_upper.get(item.traffic_volume.upper(), item.traffic_volume)
        return item if usual == item.traffic_volume else replace(item, traffic_volume=usual)

    updates = (replace(u, capacity=respelt(u.capacity)) for u in scenario.capacity_updates)
    return replace(
        scenario,
        regulations=tuple(map(respelt, scenario.regulations)),
        capacities=tuple(map(respelt, scenario.capacities)),
        capacity_updates=tuple(updates),
        airspaces=tuple(map(respelt, scenario.airspaces)),
    )
