"""Alerts, worked out from the store when they are read: a service that has failed cannot report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import Connection

from slotstream.analysis.charts.text import clock, duration, number, percent
from slotstream.network.times import MINUTE
from slotstream_services.monitor.snapshot import day_of
from slotstream_services.runtime.health import is_stalled
from slotstream_services.store import accepted, state
from slotstream_services.store.heartbeats import SILENT_S, database_time, load_heartbeats
from slotstream_services.store.runs import Run
from slotstream_services.store.snapshot.revisions import (
    above_gap_since,
    latest_revisions,
    solver_shortfalls,
)
from slotstream_services.store.snapshot.run import RunSnapshot

_FALLBACK_SHOWN_S = 10 * MINUTE
_WIDE_GAP, _LASTING_S = 0.10, 10 * MINUTE
# A feed moves its own clock every minute, whereas events alone may pause for longer.
_QUIET_S = {"marks": 2 * MINUTE, "wall": 15 * MINUTE}

Kind = Literal[
    "stalled_consumer",
    "silent_worker",
    "silent_gateway",
    "run_failed",
    "silent_feed",
    "overload",
    "solver_fallback",
    "gap_above_target",
]


@dataclass(frozen=True)
class Alert:
    """While an alert is `critical`, the CTOTs shown may be out of date."""

    kind: Kind
    severity: Literal["critical", "warning"]
    message: str
    run_id: str | None = None
    regulation_id: str | None = None


@dataclass(frozen=True)
class ServiceInstance:
    """A running service. `lag` is the number of messages waiting for it, where that applies."""

    service: str
    instance: str
    health: Literal["healthy", "stalled", "silent"]
    started_at: datetime
    silent_s: float
    idle_s: float
    lag: int | None


def load_instances(connection: Connection) -> list[ServiceInstance]:
    now, instances = database_time(connection), []
    for row in load_heartbeats(connection):
        silent_s, idle_s = _since(now, row.seen_at), _since(now, row.progressed_at)
        # A service that finds nothing to do counts that as progress.
        stalled = is_stalled(idle_s)
        instances.append(
            ServiceInstance(
                row.service,
                row.instance,
                "silent" if silent_s > SILENT_S else "stalled" if stalled else "healthy",
                row.started_at,
                silent_s,
                idle_s,
                row.lag,
            )
        )
    return instances


def service_alerts(connection: Connection, runs: Sequence[Run]) -> Iterator[Alert]:
    instances, now = load_instances(connection), database_time(connection)
    # A run without a lane is fed and revised by the process that made it.
    needed = any(
        run.status == "running" and run.lane is not None and _since(now, run.created_at) > SILENT_S
        for run in runs
    )
    if fault := _fault([i for i in instances if i.service == "state"], needed):
        message = f"The state service {fault}, so new events are not being stored."
        yield Alert("stalled_consumer", "critical", message)
    else:
        yield from _not_stored(connection, runs)
    # Producers may write to Kafka themselves, so only a gateway that was there is missed.
    gateways = [i for i in instances if i.service == "gateway"]
    is_live = any(run.kind == "live" and run.status == "running" for run in runs)
    if gateways and (fault := _fault(gateways, needed and is_live)):
        message = f"The gateway {fault}, so events and changes sent to it are not arriving."
        yield Alert("silent_gateway", "critical", message)
    if fault := _fault([i for i in instances if i.service == "worker"], needed):
        message = f"The DCB worker {fault}, so slots are not being revised."
        yield Alert("silent_worker", "critical", message)
        return
    for run in runs:
        if (wait := run.wait) and is_stalled(wait.seconds):
            what = "its next revision" if wait.stage == "apply" else "its messages to be published"
            message = f"Run {run.run_id} has waited {duration(wait.seconds)} for {what}."
            yield Alert("silent_worker", "critical", message, run.run_id)


def _not_stored(connection: Connection, runs: Sequence[Run]) -> Iterator[Alert]:
    """This holds whatever the state service believes of itself."""
    waits_s = accepted.longest_waits_s(connection)
    for run in runs:
        if is_stalled(waited_s := waits_s.get(run.run_id, 0.0)):
            message = (
                f"What the gateway accepted for run {run.run_id} has not been stored for"
                f" {duration(waited_s)}."
            )
            yield Alert("stalled_consumer", "critical", message, run.run_id)


def _fault(instances: Sequence[ServiceInstance], needed: bool) -> str | None:
    """One silent instance among others is no fault: Kafka hands its partitions on."""
    if stalled := [instance for instance in instances if instance.health == "stalled"]:
        waiting = sum(instance.lag or 0 for instance in stalled)
        fault = f"has made no progress for {duration(max(i.idle_s for i in stalled))}"
        return f"{fault}, with {number(waiting)} messages waiting" if waiting else fault
    if not needed or any(instance.health == "healthy" for instance in instances):
        return None
    if instances:
        return f"has not been heard from for {duration(min(i.silent_s for i in instances))}"
    return "is not running"


def run_alerts(snapshot: RunSnapshot) -> Iterator[Alert]:
    """Yield what is open at the snapshot's time or, for a whole day, what arose during it."""
    run = snapshot.run
    if run.error or run.status == "failed":
        message = f"Run {run.run_id} stopped: {run.error or 'no reason was recorded'}"
        yield Alert("run_failed", "critical", message, run.run_id)
    if snapshot.at is None:
        yield from _feed(run)
    yield from _overload(snapshot)
    yield from _solver(snapshot)


def _feed(run: Run) -> Iterator[Alert]:
    is_fed = run.kind == "live" and run.status == "running" and run.position > 0
    quiet_s = _since(run.read_at, run.appended_at)
    if is_fed and run.lane is not None and quiet_s > _QUIET_S[run.clock_source]:
        message = f"Nothing has reached run {run.run_id} for {duration(quiet_s)}"
        if run.clock_source == "marks":
            message += f", and its clock stands at {clock(run.clock)} UTC"
        message += ". Its feed has ended or is cut off."
        yield Alert("silent_feed", "warning", message, run.run_id)


def _overload(snapshot: RunSnapshot) -> Iterator[Alert]:
    overloads = state.load_overloads(snapshot.connection, snapshot.run.run_id, snapshot.revision)
    ceiling, now = snapshot.run.settings.allocation.ceiling, snapshot.now or 0
    if ahead := [each for each in overloads if each.end > now and each.beyond(ceiling)]:
        day = day_of(snapshot.run, snapshot.clock)
        worst = max(ahead, key=lambda each: each.entries - each.capacity)
        places = "1 place" if worst.capacity == 1 else f"{worst.capacity} places"
        entries = "1 entry" if worst.entries == 1 else f"{worst.entries} entries"
        message = (
            f"{worst.source} has {entries} for {places}"
            f" from {clock(worst.start, day)} to {clock(worst.end, day)} UTC."
        )
        if len(ahead) > 1:
            message += f" In all, {number(len(ahead))} windows are overloaded."
        regulation_id = None if worst.source == worst.traffic_volume else worst.source
        yield Alert("overload", "warning", message, snapshot.run.run_id, regulation_id)


def _solver(snapshot: RunSnapshot) -> Iterator[Alert]:
    run = snapshot.run
    target, day = run.settings.allocation.gap, day_of(run, snapshot.clock)
    failed, short = solver_shortfalls(snapshot, (snapshot.now or 0) - _FALLBACK_SHOWN_S, target)
    if failed:
        message = (
            f"The solver failed at {clock(failed[-1].time, day)} UTC{_in_all(len(failed))}, and a"
            f" greedy fallback was published instead. {failed[-1].reason[:200]}"
        )
        yield Alert("solver_fallback", "warning", message, run.run_id)
    if short and (snapshot.now is None or short[-1].revision == snapshot.revision):
        last = short[-1]
        message = (
            f"The proven gap was {percent(1 - last.lower_bound_min / last.cost_min, 2)} at"
            f" {clock(last.time, day)} UTC{_in_all(len(short))}; the target is"
            f" {percent(target, 2)}. The solver ran out of time."
        )
        yield Alert("gap_above_target", "warning", message, run.run_id)
    elif snapshot.now is not None:
        wide = max(_WIDE_GAP, target)
        since = above_gap_since(snapshot, wide)
        if since is not None and snapshot.now - since >= _LASTING_S:
            (latest,) = latest_revisions(snapshot, 1)
            message = (
                f"The proven gap is {percent(latest.gap, 2)}, and has been"
                f" above {percent(wide)} since {clock(since, day)} UTC; the target is"
                f" {percent(target, 2)}. The search stopped when more work no longer paid."
            )
            yield Alert("gap_above_target", "warning", message, run.run_id)


def _in_all(count: int) -> str:
    return f" (the last of {number(count)} such revisions)" if count > 1 else ""


def _since(now: datetime, then: datetime) -> float:
    return max(0.0, (now - then).total_seconds())
