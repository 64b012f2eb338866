"""Starts a service as `slotstream` would, with traps at the moments when a fault hurts most.

A trap is armed by a file of its name in the folder CHAOS_TRAPS. The first process to come by
renames the file, and so springs it exactly once. The product itself holds no such hooks.
"""

import ctypes
import json
import math
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from slotstream_services.cli.app import main
from slotstream_services.runtime import health
from slotstream_services.runtime.config import Config

TRAPS = "CHAOS_TRAPS"
STALLED_S = "CHAOS_STALLED_S"
COLD_TAKEOVER = "CHAOS_COLD_TAKEOVER"
ACKNOWLEDGE_FIRST = "CHAOS_ACKNOWLEDGE_FIRST"
TAKEOVERS = "takeovers.jsonl"


def sprung(trap: str) -> bool:
    armed = Path(os.environ[TRAPS], trap)
    try:
        armed.rename(armed.with_suffix(".sprung"))
    except FileNotFoundError:
        return False
    return True


def signal_at(trap: str, number: signal.Signals = signal.SIGKILL) -> None:
    if sprung(trap):
        os.kill(os.getpid(), number)


def wrap(owner: Any, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replace an attribute by a function that gets the original as its first argument."""
    original = getattr(owner, name)

    def replace(function: Callable[..., Any]) -> None:
        setattr(owner, name, lambda *args, **named: function(original, *args, **named))

    return replace


def rig_state() -> None:
    from slotstream_services.state.service import MessageBatch, StateService

    @wrap(StateService, "make_durable")
    async def _(original: Any, service: StateService, batch: MessageBatch) -> None:
        has_events = any(b"tick_mark" not in message.value for message in batch.messages)
        if has_events:
            signal_at("state-before-commit")
        await original(service, batch)
        if has_events:
            signal_at("state-after-commit")

    if os.environ.get(ACKNOWLEDGE_FIRST):

        @wrap(StateService, "settle")
        async def _(original: Any, service: StateService, batch: MessageBatch) -> None:
            await service.make_durable(batch._replace(messages=[]))  # only its offsets
            service.mark_stored(batch)
            await service.acknowledge_stored()
            await service.make_durable(batch)


def rig_worker() -> None:
    from slotstream.allocation.optimiser.driver import Optimiser
    from slotstream.allocation.problem import ON_TIME, Solution
    from slotstream_services.bus.publisher import Publisher
    from slotstream_services.dcb_worker import recovery, writer

    @wrap(Publisher, "publish")
    def _(original: Any, *arguments: Any) -> None:
        signal_at("worker-before-publish")
        original(*arguments)
        signal_at("worker-after-publish")

    @wrap(writer, "commit_revisions")
    def _(original: Any, *arguments: Any) -> None:
        signal_at("worker-before-commit", signal.SIGSTOP)
        original(*arguments)
        signal_at("worker-in-commit", signal.SIGSTOP)

    @wrap(Optimiser, "revise")
    def _(original: Any, solver: Any, problem: Any, *arguments: Any) -> Any:
        if sprung("solver-raises"):
            raise RuntimeError("a planted solver fault")
        if any(d.delay_s for d in problem.decisions.values()) and sprung("solver-overloads"):
            return Solution(dict.fromkeys(problem.demands, ON_TIME), 0.0)
        if sprung("solver-overruns"):
            # As native code would, this keeps the interpreter's lock, and so stops heartbeats.
            ctypes.PyDLL(None).sleep(Config.from_environment().kafka_session_s + 3)
        return original(solver, problem, *arguments)

    # The worker chooses by the time that revisions took, which a busy machine would decide.
    @wrap(recovery, "retrace")
    def _(original: Any, connection: Any, run: Any, budget_s: float, *arguments: Any) -> Any:
        budget_s = 0 if os.environ.get(COLD_TAKEOVER) else math.inf
        return original(connection, run, budget_s, *arguments)

    @wrap(recovery, "restore")
    def _(original: Any, connection: Any, run: Any, *arguments: Any) -> Any:
        """Note what a second engine, restored alike, sends when nothing at all has happened."""
        if run.revision:
            trial = original(connection, run, *arguments)
            # Reactionary delay that is due is the last revision's doing.
            trial._run.reactionary._stale.clear()
            sent = [update.flight_id for update in trial.revise(trial.now).updates]
            with Path(os.environ[TRAPS], TAKEOVERS).open("a") as file:
                file.write(json.dumps({"revision": run.revision, "sent": sent}) + "\n")
        return original(connection, run, *arguments)


def rig_gateway() -> None:
    from slotstream_services.bus.publisher import Publisher

    @wrap(Publisher, "publish")
    def _(original: Any, publisher: Publisher, messages: Any) -> None:
        messages = list(messages)
        has_events = any(b"tick_mark" not in message.value for message in messages)
        if has_events:
            signal_at("gateway-before-publish")
        original(publisher, messages)
        if has_events:
            signal_at("gateway-after-publish")


if __name__ == "__main__":
    health.STALLED_S = float(os.environ.get(STALLED_S, health.STALLED_S))
    if TRAPS in os.environ:
        {"state": rig_state, "worker": rig_worker, "gateway": rig_gateway}[sys.argv[1]]()
    main()
