"""A regulation as a reply states it, and as a request creates or changes it."""

import hashlib
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.formats.b2b import names, requests
from slotstream.formats.b2b.names import AERODROME, AIRSPACE_ID, OwnNames, OwnRegulation
from slotstream.formats.b2b.rates import summed_periods
from slotstream.formats.b2b.requests import Fields, Unsupported, Window, like, one_of
from slotstream.formats.b2b.writing import NOTHING, Xml, duration, if_fits, leaf, node, period
from slotstream.formats.messages.model import duration_min, unexpected
from slotstream.formats.scenario import layout
from slotstream.network.fields import MAX_INTERVAL_MIN, MAX_RATE
from slotstream.network.regulations import ALL_TRAFFIC, Regulation, SubPeriod
from slotstream.network.times import MINUTE, to_datetime

MAX_CONSTRAINTS = 24
STATES = ("APPLYING", "APPLIED", "CANCELLING", "CANCELLED", "TERMINATED")
FIELDS = (
    *("dataId", "applicability", "measureCherryPicked", "subType", "reason", "location"),
    *("calculationType", "initialConstraints", "noDelayWindow", "regulationState"),
)
id_of_regulation = like(names.REGULATION_ID.pattern, "a regulation id such as EHAMA11M")

_REASONS = layout.REASONS - {"DE_ICING"}  # which the schema does not list
_SIDES = {"ARR": "ARRIVALS", "DEP": "DEPARTURES"}
_LOCATIONS = ("PublishedPoint", "DBEPoint", "Airspace", "Aerodrome", "AerodromeSet")


class Measure(NamedTuple):
    """A regulation, or what it was when it was cancelled."""

    regulation: Regulation
    cancelled: bool = False

    def state(self, now: int) -> str:
        if self.cancelled:
            return "CANCELLED"
        return "TERMINATED" if self.regulation.end <= now else "APPLIED"

    @property
    def data_id(self) -> str:
        """Changes whenever the regulation does, so that an outdated update can be told."""
        return data_id(self.regulation.start, self)


def data_id(time: int, content: object) -> str:
    digest = hashlib.sha256(repr(content).encode()).hexdigest()[:16].upper()
    return f"O{to_datetime(time):%Y%m%d%H%M%S}{digest}"


def reason(text: str) -> str | None:
    """Return a standard reason, or any other in the schema's form for that."""
    standard = re.sub("[^A-Z0-9]+", "_", text.upper()).strip("_")
    if standard in _REASONS:
        return standard
    return f"OTHER:{'_' * standard[0].isdigit()}{standard}" if standard else None


def read_reason(text: str, path: str) -> str:
    if text not in _REASONS and not re.fullmatch(r"OTHER:\w{1,100}", text, re.ASCII):
        raise unexpected(path, "one of " + ", ".join(sorted(_REASONS)), text)
    return text.removeprefix("OTHER:")


def is_on(regulation: Regulation, patterns: Collection[str]) -> bool:
    """Whether its volume fits a pattern, if there is any. An airport's needs no stroke."""
    volume = regulation.traffic_volume
    plain = volume.replace("/", "") if _airport_side(volume) else volume
    return not patterns or requests.matches_any(patterns, volume, plain, names.volume_id(volume))


def needs_confirmation(regulation: Regulation) -> bool:
    return any(part.confirmation_required for part in regulation.periods)


def _airport_side(volume: str) -> tuple[str, str] | None:
    airport, _, side = volume.partition("/")
    return (airport, _SIDES[side]) if side in _SIDES and AERODROME.fullmatch(airport) else None


def reference_location(volume: str) -> Xml:
    if at := _airport_side(volume):
        kind, name = "Aerodrome", at[0]
    else:
        kind, name = "Airspace", if_fits(AIRSPACE_ID, volume) or names.volume_id(volume)
    tag = f"referenceLocation-ReferenceLocation{kind}"
    return node(tag, leaf("type", kind.upper()), leaf("id", name))


def write_regulation(
    tag: str, measure: Measure, now: int, fields: Collection[str], own: OwnNames
) -> Xml:
    regulation, volume = measure.regulation, measure.regulation.traffic_volume
    written = names.regulation_id(regulation.regulation_id)
    _note(regulation, written, own)
    window_min = regulation.slot_window_min
    elements = {
        "dataId": leaf("dataId", measure.data_id),
        "applicability": period("applicability", regulation.start, regulation.end),
        "measureCherryPicked": leaf("measureCherryPicked", False),
        "subType": leaf("subType", "GROUND_DELAY"),
        "regulationId": leaf("regulationId", written),
        "reason": leaf("reason", reason(regulation.reason)),
        "location": node(
            "location",
            reference_location(volume),
            leaf("id", own.volume(volume)),
            leaf("description", _description(regulation)[:500]),
        ),
        "calculationType": leaf("calculationType", "ENTRY"),
        "initialConstraints": Xml("".join(_constraints(regulation))),
        "noDelayWindow": leaf("noDelayWindow", duration(window_min and window_min * MINUTE)),
        "regulationState": leaf("regulationState", measure.state(now)),
    }
    return node(tag, *(xml for name, xml in elements.items() if name in (*fields, "regulationId")))


def _note(regulation: Regulation, written: str, own: OwnNames) -> None:
    differs = {
        "regulation_id": written != regulation.regulation_id,
        "reason": regulation.reason and regulation.reason not in _REASONS,
        "flow": regulation.flow != ALL_TRAFFIC,
        "min_interval_min": regulation.min_interval_min,
    }
    if noted := {name: getattr(regulation, name) for name, so in differs.items() if so}:
        own.regulations[written] = OwnRegulation(**noted)


def _description(regulation: Regulation) -> str:
    words = list(_airport_side(regulation.traffic_volume) or [regulation.traffic_volume])
    for way, prefixes in (("FROM", regulation.flow.adep), ("TO", regulation.flow.ades)):
        words += [way, *prefixes] if prefixes else []
    return " ".join(words)


def _constraints(regulation: Regulation) -> Iterator[Xml]:
    """Too many sub-periods are left out altogether, as some of them would pass for all."""
    for part in regulation.periods if len(regulation.periods) <= MAX_CONSTRAINTS else ():
        exceptional = (
            leaf("fcmMandatory", part.confirmation_required),
            leaf("shift", not part.suspend),
        )
        is_exceptional = part.suspend or part.confirmation_required
        yield node(
            "initialConstraints",
            period("constraintPeriod", part.start, part.end),
            leaf("normalRate", part.rate - part.pending_rate),
            leaf("pendingRate", part.pending_rate),
            node("exceptionalConstraint", *exceptional) if is_exceptional else NOTHING,
        )


class Statement(NamedTuple):
    """What a request says of a regulation. None leaves a part as it is."""

    regulation_id: str
    data_id: str | None
    volume: str | None
    reason: str | None
    applicability: Window | None
    periods: list[SubPeriod]
    extra_rates: list[tuple[int, int, int]]
    slot_window_min: int | None

    def applied_to(self, before: Regulation | None) -> Regulation:
        volume = self.volume or (before and before.traffic_volume)
        periods = self.periods or (before.periods if before else ())
        if not volume or not periods:
            missing = "initialConstraints" if volume else "location"
            raise InputError("missing", field=f"regulation/{missing}")
        try:
            periods = summed_periods(periods, self.extra_rates)
            if self.applicability:
                periods = _cut_to(periods, self.applicability)
            stated = replace(
                before or Regulation(self.regulation_id, volume, tuple(periods)),
                traffic_volume=volume,
                periods=tuple(periods),
            )
        except ValueError as error:
            raise InputError(str(error), field="regulation/initialConstraints") from None
        # What a reply gave for a reason in free text must not replace that text.
        if self.reason and reason(self.reason) != reason(stated.reason):
            stated = replace(stated, reason=self.reason)
        if self.slot_window_min is not None:
            stated = replace(stated, slot_window_min=max(1, self.slot_window_min))
        return stated


def _cut_to(periods: list[SubPeriod], span: Window) -> list[SubPeriod]:
    inside = [
        replace(part, start=max(part.start, span.start), end=min(part.end, span.end))
        for part in periods
        if part.start < span.end and span.start < part.end
    ]
    if not inside or (inside[0].start, inside[-1].end) != span:
        raise ValueError("expected rates from the start of the applicability to its end")
    return inside


def read_statement(regulation: Fields) -> Statement:
    regulation.skip("lastUpdate", "externallyEditable", "createdByFMP", "sourceHotspot", "remark")
    regulation.skip("scenarioReference", "delayTVSet", "regulationState", "autolink")
    regulation.skip("updateCapacityRequired", "updateTVActivationRequired")
    regulation.skip(*(f"protectedLocation-ReferenceLocation{kind}" for kind in _LOCATIONS))
    regulation.refuse("a regulation takes every flight of its volume", "measureCherryPicked")
    regulation.refuse("there is no coordination of measures", "mcdmRequired", "mcdmInfo")
    regulation.refuse("regulations limit entries", "occupancyConstraints", "occupancyDuration")
    regulation.refuse("regulations are not linked", "linkedRegulations")
    regulation.refuse("delays need no confirmation", "delayConfirmationThreshold")
    regulation.get("subType", one_of("GROUND_DELAY"))
    regulation.get("calculationType", one_of("ENTRY"))
    if location := regulation.part("location"):  # the rest describes the volume that `id` names
        location.skip(*(f"referenceLocation-ReferenceLocation{kind}" for kind in _LOCATIONS))
        location.skip("description", "setIds")
        _check_all_levels(location.part("flightLevels"))
    constraints = regulation.parts("initialConstraints", MAX_CONSTRAINTS)
    return Statement(
        regulation.need("regulationId", id_of_regulation),
        regulation.get("dataId", requests.name),
        location.need("id", requests.name) if location else None,
        regulation.get("reason", read_reason),
        regulation.window("applicability"),
        sorted(map(_sub_period, constraints), key=lambda part: part.start),
        [
            (*part.need_window("constraintPeriod"), part.need("supplementaryRate", _signed_rate))
            for part in regulation.parts("supplementaryConstraints", MAX_CONSTRAINTS)
        ],
        regulation.get("noDelayWindow", partial(duration_min, most_min=MAX_INTERVAL_MIN)),
    )


_rate = requests.whole(0, MAX_RATE)
_signed_rate = requests.whole(-MAX_RATE, MAX_RATE)


def _check_all_levels(levels: Fields | None) -> None:
    for tag, limit in (("min", "ground"), ("max", "ceiling")) if levels else ():
        if levels and (level := levels.part(tag)):
            if not level.get(limit, requests.flag):
                problem = "is not supported: a regulation takes its volume at all its levels"
                raise Unsupported(problem, field=levels.path(tag))
            level.skip("unit", "level", "ground", "ceiling")


def _sub_period(constraint: Fields) -> SubPeriod:
    constraint.refuse("no rate is kept for specially equipped aircraft", "equipmentRate")
    span = constraint.need_window("constraintPeriod")
    pending = constraint.need("pendingRate", _rate)
    rate, suspend, confirm = constraint.need("normalRate", _rate) + pending, False, False
    if exceptional := constraint.part("exceptionalConstraint"):
        exceptional.refuse("visibility is not modelled", "runwayVisualRange")
        confirm = exceptional.need("fcmMandatory", requests.flag)
        suspend = not exceptional.need("shift", requests.flag) and not rate
    try:
        return SubPeriod(*span, rate, pending, suspend, confirm)
    except ValueError as error:
        raise InputError(str(error), field=constraint.path("constraintPeriod")) from None
