"""A change to a live run's regulations: confirmed, sent, and followed to its messages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from pydantic import Field

from slotstream.analysis.charts.text import clock
from slotstream.errors import InputError
from slotstream.network import events as ev
from slotstream.network.fields import Name, Text
from slotstream.network.regulations import Regulation
from slotstream.network.times import floor_to
from slotstream.network.updates import CtotUpdate
from slotstream.planning.hotspots import new_id
from slotstream_services.monitor.changing import (
    CameSecond,
    Changes,
    Confirmation,
    Outdated,
    beside,
)
from slotstream_services.monitor.questions import Change, ChangeQuery, fingerprint, read_change
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import NotInRun, Query, RunInfo, run_info
from slotstream_services.store import accepted
from slotstream_services.store.dead_letters import refusal_reason
from slotstream_services.store.event_search import events_with_ids
from slotstream_services.store.regulation_changes import last_event
from slotstream_services.store.snapshot.messages import messages_of_revision, revision_applying
from slotstream_services.store.snapshot.network import load_regulations
from slotstream_services.store.snapshot.run import RunSnapshot

Since = Literal["changed", "cancelled", "ended"]


class ConfirmQuery(ChangeQuery):
    tried: Text = Field("", description="From a what-if's answer: refuse any other change")


class AppliedQuery(Query):
    id: Name = Field(description="The event's id")
    change: Text = Field("", description="Which change was sent, as the route apply gave it")
    again: bool = Field(False, description="Whether it had been sent before")


@dataclass(frozen=True)
class ConfirmView:
    """Posting `confirmation` sends exactly this change, provided that `present` still holds.

    `others` are the other regulations on its volume.
    """

    run: RunInfo
    present: Regulation | None
    changed: Regulation | None
    others: list[Regulation]
    tried: str
    confirmation: str


@dataclass(frozen=True)
class AppliedView:
    """`messages` are those published so far by the revision that applied the event.

    `type` and `regulation_id` are known once the event is in the log. `since` is what has become of
    the regulation, if it is no longer as the event left it.
    """

    run: RunInfo
    event_id: str
    status: Literal["unknown", "pending", "applied", "refused"]
    reason: str | None
    type: str | None
    regulation_id: str | None
    since: Since | None
    messages: list[CtotUpdate]


class _Waiting(NamedTuple):
    event: ev.RegulationEvent
    confirmed: bool


def confirm(
    changes: Changes, cache: TrafficCache, snapshot: RunSnapshot, query: ConfirmQuery
) -> ConfirmView:
    """What a change would send, and the confirmation with which to send it."""
    if query.action is None:
        raise InputError("expected change, drop or add", field="action")
    traffic, info = cache.traffic(snapshot), run_info(snapshot)
    regulations = {each.regulation_id: each for each in traffic.regulations}
    if query.tried and query.regulation:
        _check_as_tried(query.regulation, regulations.get(query.regulation), query.tried)
    change = read_change(query, regulations, traffic.table.volumes, info.day)
    if query.tried not in ("", change.tried):
        raise Outdated("that is no longer the change that was tried; please try it again")
    shown = change.shown
    if change.changed == change.present:
        raise InputError(f"that would leave {shown.regulation_id} as it is")
    if change.present is None:
        volume = shown.traffic_volume
        if volume not in traffic.table.volumes:
            raise InputError(f"no flight enters {volume!r}", field="traffic_volume")
        name = query.regulation or new_id(volume, shown.start, regulations)
        change = Change(None, shown := replace(shown, regulation_id=name))
    others = beside(shown, regulations)
    for other in others:
        if replace(other, regulation_id=shown.regulation_id) == change.changed:
            raise Outdated(f"that regulation is applied already, as {other.regulation_id}")
    _check_not_over(snapshot, change.changed)
    moves_start = change.present and change.present.start != shown.start
    if moves_start and shown.start < floor_to(snapshot.clock or 0):
        raise InputError(f"it cannot be moved into the past: {_time(snapshot)}", field="start")
    last = _last_applied(snapshot, shown.regulation_id, fingerprint(change.changed))
    signed = changes.sign(snapshot.run, change, last, others)
    return ConfirmView(info, *change, others, change.tried, signed)


def send(changes: Changes, snapshot: RunSnapshot, confirmation: Confirmation) -> bool:
    """Send a confirmed change, unless it has been sent before. Return whether it had been."""
    name = confirmation.regulation_id
    on_its_way = (each.event for each in _waiting(snapshot, name) if each.confirmed)
    logged = events_with_ids(snapshot.connection, snapshot.run.run_id, [confirmation.event_id])
    if first := next(logged, None) or next(on_its_way, None):
        if (first.event_id, _fingerprint(first)) != (confirmation.event_id, confirmation.changed):
            raise CameSecond(name)
        return True
    last = last_event(snapshot.connection, snapshot.run.run_id, name)
    confirmation.check(snapshot.run, _in_force(snapshot), last)
    _check_not_over(snapshot, confirmation.regulation)
    changes.send(snapshot.run, confirmation)
    return False


def applied(snapshot: RunSnapshot, query: AppliedQuery) -> AppliedView:
    """What became of a regulation event, and the CTOT updates that followed."""
    connection, run_id, info = snapshot.connection, snapshot.run.run_id, run_info(snapshot)
    event = next(events_with_ids(connection, run_id, [query.id]), None)
    reason = refusal_reason(connection, run_id, query.id, logged=event is not None)
    if not isinstance(event, ev.RegulationEvent):
        waiting = _waiting(snapshot, event_id=query.id)
        if event or not (waiting or reason or query.change):
            raise NotInRun(f"run {run_id} has no regulation event {query.id!r}")
        if reason and not waiting:
            return AppliedView(info, query.id, "refused", reason, None, None, None, [])
        taken = any(
            each.confirmed and query.change in ("", _fingerprint(each.event)) for each in waiting
        )
        return AppliedView(
            info, query.id, "pending" if taken else "unknown", None, None, None, None, []
        )
    if query.change not in ("", _fingerprint(event)):
        reason = f"another change to {event.key} came first"
    revision = None if reason else revision_applying(snapshot, query.id)
    return AppliedView(
        info,
        query.id,
        "refused" if reason else "pending" if revision is None else "applied",
        reason,
        event.type,
        event.key,
        None if revision is None else _since(snapshot, event),
        [] if revision is None else messages_of_revision(snapshot, revision),
    )


def _check_as_tried(name: str, present: Regulation | None, tried: str) -> None:
    before, _, after = tried.partition(".")
    if fingerprint(present) == after:
        raise Outdated(f"that change to {name} is applied already")
    if fingerprint(present) != before:
        what = "has changed" if present else "has been cancelled or has ended"
        raise Outdated(f"{name} {what} since that change was tried")


def _check_not_over(snapshot: RunSnapshot, changed: Regulation | None) -> None:
    if changed and changed.end <= (snapshot.clock or 0):
        raise InputError(f"that period is over: {_time(snapshot)}", field="end")


def _time(snapshot: RunSnapshot) -> str:
    return f"the run's clock shows {clock(snapshot.clock)}"


def _last_applied(snapshot: RunSnapshot, name: str, wanted: str) -> ev.Event | None:
    """Return a regulation's last event. Until the run has applied it, no change can follow."""
    last = last_event(snapshot.connection, snapshot.run.run_id, name)
    ahead: list[ev.Event] = [each.event for each in _waiting(snapshot, name) if each.confirmed]
    if last and revision_applying(snapshot, last.event_id) is None:
        ahead.insert(0, last)
    if not ahead:
        return last
    what = "that change" if _fingerprint(ahead[-1]) == wanted else "another change"
    raise Outdated(f"{what} to {name} has been sent already, and waits for the next revision")


def _waiting(snapshot: RunSnapshot, name: str = "", event_id: str = "") -> list[_Waiting]:
    """Return the regulation events that a gateway has, and that the log does not show yet."""
    run_id = snapshot.run.run_id
    found = accepted.events_with_keys_or_ids(snapshot.connection, run_id, [name], [event_id])
    return [
        _Waiting(event, confirmed)
        for body, confirmed in found
        if isinstance(event := ev.decode_event(body), ev.RegulationEvent)
    ]


def _in_force(snapshot: RunSnapshot) -> Mapping[str, Regulation]:
    return {each.regulation_id: each for each in load_regulations(snapshot)}


def _stated(event: ev.Event) -> Regulation | None:
    return event.regulation if isinstance(event, ev.RegulationStatement) else None


def _fingerprint(event: ev.Event) -> str:
    return fingerprint(_stated(event))


def _since(snapshot: RunSnapshot, event: ev.RegulationEvent) -> Since | None:
    present = _in_force(snapshot).get(event.key)
    if present == _stated(event):
        return "ended" if present and present.end <= (snapshot.clock or 0) else None
    if present:
        return "changed"
    last = last_event(snapshot.connection, snapshot.run.run_id, event.key)
    return "cancelled" if isinstance(last, ev.RegulationCancelled) else "ended"
