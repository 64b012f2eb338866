"""The names of joint volumes in users' files, and a scenario's entries into them."""

import re
from collections.abc import Sequence
from dataclasses import replace

from slotstream.network.flights import arrivals
from slotstream.network.scenario import Scenario
from slotstream.revision.joint_volumes import (
    OF_AIRPORTS,
    SIDES,
    JointVolumes,
    is_joint,
    own_entries,
    parts,
)

ARRIVALS, DEPARTURES, MOVEMENTS = "ARR", "DEP", "ARR+DEP"

_SET = re.compile(r"[A-Z]{4}([/+][A-Z]{2}|[/+][A-Z]{4})*")


def volume_name(airports: Sequence[str], sides: str) -> str:
    return f"{'+'.join(airports)}/{sides}"


def set_members(name: str) -> list[str]:
    """Return the airports that the name of a set spells out: LEPA/SJ is LEPA and LESJ."""
    if not _SET.fullmatch(name):
        return []
    first, *others = re.split("[/+]", name)
    return list(dict.fromkeys((first, *(first[: 4 - len(end)] + end for end in others))))


def is_unlisted_set(volume: str) -> bool:
    """Tell whether a volume is the arrivals or departures of something other than airports."""
    return bool(re.fullmatch(f".+/{SIDES}", volume)) and not OF_AIRPORTS.fullmatch(volume)


def with_plain_volumes(scenario: Scenario) -> Scenario:
    """Put a regulation on an airport's own volume if no other of its parts has any traffic."""
    joint = {r.traffic_volume for r in scenario.regulations if is_joint(r.traffic_volume)}
    if not joint:
        return scenario
    used = {volume for plan in scenario.flights for volume in own_entries(plan)}
    used |= {arrivals(route.ades) for plan in scenario.flights for route in plan.routes}
    entered = {volume: [part for part in parts(volume) if part in used] for volume in joint}
    plain = {volume: own[0] for volume, own in entered.items() if len(own) == 1}
    regulations = (
        replace(r, traffic_volume=plain.get(r.traffic_volume, r.traffic_volume))
        for r in scenario.regulations
    )
    return replace(scenario, regulations=tuple(regulations))


def with_joint_entries(scenario: Scenario) -> Scenario:
    """Let flights enter the joint volumes that have a rate, but for those with entries already."""
    rated = {r.traffic_volume for r in scenario.regulations}
    rated |= {c.traffic_volume for c in scenario.final_capacities()}
    if joint := set(filter(is_joint, rated)):
        joint -= {entry.traffic_volume for plan in scenario.flights for entry in plan.entries}
    if not joint:
        return scenario
    flights = map(JointVolumes(joint).entered_by, scenario.flights)
    return replace(scenario, flights=tuple(flights))
