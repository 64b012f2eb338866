"""What a B2B regulation's reference location says of the traffic that it applies to."""

import re

from slotstream.formats.importers.b2b import get
from slotstream.formats.scenario import joint_volumes
from slotstream.formats.scenario.joint_volumes import volume_name
from slotstream.formats.scenario.names import MOST_MEMBERS
from slotstream.formats.text import cells
from slotstream.formats.text.xml import Element
from slotstream.geo.airports import find_airport

_SIDES = (joint_volumes.ARRIVALS, joint_volumes.DEPARTURES)


def other_names(volume: str, location: Element) -> tuple[str | None, str | None]:
    """Return another name for a volume's traffic, and the name of all its location's traffic."""
    reference = next((c for c in location.children if c.tag.startswith("referenceLocation")), None)
    name = get(reference, "id", cells.code) if reference else None
    if not reference or not name or len(name) > 100:
        return None, None
    kinds = {
        reference.tag.rpartition("Location")[2].upper(),
        reference.value("type").replace("_", ""),
    }
    about = " ".join(location.value("description").upper().split())
    if "AERODROME" in kinds:
        airports = [name]
    elif "AERODROMESET" in kinds:
        airports = _members(name, about)
    else:
        return None, name if "AIRSPACE" in kinds else None
    return aerodrome_names(volume, name, airports, about)


def aerodrome_names(
    volume: str, name: str, airports: list[str], about: str = ""
) -> tuple[str | None, str | None]:
    """Do as `other_names` for an aerodrome or a set, whose `airports` may be unknown."""
    sides = [side for side in _SIDES if re.search(rf"\b{side}|{side}\d*$", f"{about} {volume}")]
    side = sides[0] if len(sides) == 1 else joint_volumes.MOVEMENTS
    if not 0 < len(airports) <= MOST_MEMBERS:
        airports = [name]  # until `match_sets` finds its members
    for only in _SIDES:
        if _is_all_traffic(only, volume, about, name, airports):
            return volume_name(airports, only), None
    return None, volume_name(airports, side)


def _members(name: str, about: str) -> list[str]:
    """A reply does not list a set's aerodromes, but its name or description mostly does."""
    if "/" in name and (members := joint_volumes.set_members(name)):
        return members
    lists = re.findall(r"\b[A-Z]{4}(?:/[A-Z]{2}\b)+|\b[A-Z]{4}\b", about)
    codes = (code for listed in lists for code in joint_volumes.set_members(listed))
    # An ordinary word may be the code of a distant airfield.
    members = [code for code in dict.fromkeys(codes) if code[0] == name[0] and find_airport(code)]
    return members if len(members) > 1 else []


def _is_all_traffic(side: str, volume: str, about: str, name: str, airports: list[str]) -> bool:
    """Tell whether a volume's id or description names its airports and that side, and no more."""
    stem = volume.removesuffix(side)
    if stem != volume and len(stem) >= min(4, len(name)) and name.replace("/", "").startswith(stem):
        return True
    one = "|".join(map(re.escape, (name, *airports)))
    listed = rf"({one})([ /+,&]{{1,3}}({one})){{0,{MOST_MEMBERS}}}"
    return bool(re.fullmatch(rf"{listed}( \([^()]*\))? {side}(IVALS|ARTURES)?", about))
