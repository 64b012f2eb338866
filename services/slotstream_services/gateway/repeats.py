"""Tells a retry from a new message, where the sender gives no event id.

The id is a digest of the content and a count. The same content is a retry until something has
undone it: a plan that is filed, cancelled and filed again in the same words is filed twice.
"""

import hashlib
from collections.abc import Collection, Sequence
from types import UnionType
from typing import assert_never

from slotstream.network import events as ev


def digest(content: str) -> str:
    return hashlib.sha256(content.encode(errors="replace")).hexdigest()[:24]


def last_copy(content_digest: str, history: Sequence[ev.Event]) -> ev.Event | None:
    copies = (event for event in history if _count(content_digest, event))
    return max(copies, key=lambda event: _count(content_digest, event), default=None)


def next_id(content_digest: str, copy: ev.Event | None) -> str:
    return f"{content_digest}-{_count(content_digest, copy) + 1 if copy else 1}"


def is_undone(copy: ev.Event, history: Sequence[ev.Event], still_to_come: Collection[str]) -> bool:
    """`still_to_come` holds the digests later in the request. If what undid the copy is among
    them, the whole request is being retried.
    """
    # These answer a slot message, which is not in the history, and may answer the next in the same
    # words. The slot rules know whether anything is left to answer.
    if isinstance(copy, ev.FlightConfirmed) or (
        isinstance(copy, ev.ProposalAnswered) and copy.ctot is None
    ):
        return True
    return any(
        isinstance(event, _undone_by(copy))
        and event.key == copy.key
        and event.occurred_at > copy.occurred_at
        and event.event_id.partition("-")[0] not in still_to_come
        for event in history
    )


def _undone_by(event: ev.Event) -> type | UnionType:
    match event:
        case ev.FlightPlanFiled():
            return ev.FlightPlanCancelled
        case ev.FlightPlanChanged() | ev.FlightPlanCancelled():
            return ev.PlanStatement
        case ev.FlightDelayed() | ev.FlightDeparted() | ev.FlightArrived():
            return ev.FlightPlanFiled
        case ev.RoutesOffered():
            return ev.PlanStatement
        case ev.FlightReady():
            return ev.PlanStatement | ev.FlightDelayed
        case ev.CtotForced():
            return ev.PlanStatement | ev.FlightDelayed | ev.CtotForced | ev.CtotReleased
        case ev.CtotReleased():
            return ev.CtotForced
        case ev.SlotsSwapped():
            return ev.FlightPlanFiled | ev.SlotsSwapped
        case ev.ImprovementModeSet():
            return ev.FlightPlanFiled | ev.ImprovementModeSet | ev.ProposalAnswered
        case ev.TargetTakeOffSet(suspend=True):
            return ev.PlanStatement | ev.FlightDelayed | ev.TargetTakeOffSet
        case ev.TargetTakeOffSet():
            return ev.FlightPlanFiled | ev.TargetTakeOffSet
        case ev.ProposalAnswered():
            return ev.PlanStatement | ev.FlightDelayed | ev.ImprovementModeSet
        case ev.SlotMissed() | ev.FlightConfirmed():
            return ev.PlanStatement | ev.FlightDelayed
        case ev.RegulationCreated():
            return ev.RegulationCancelled
        case ev.RegulationChanged() | ev.RegulationCancelled():
            return ev.RegulationEvent
        case ev.CapacityDeclared():
            return ev.CapacityDeclared
        case _:
            assert_never(event)


def _count(content_digest: str, event: ev.Event) -> int:
    stem, _, count = event.event_id.partition("-")
    return int(count) if stem == content_digest and count.isdecimal() and len(count) < 10 else 0
