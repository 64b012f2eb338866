"""The `serial` of a live run's messages, by which consumers tell the newest.

It is never below the database's time in microseconds. So it does not start again when the run is
deleted, or the store is restored from a backup, and it fits a JSON reader's 53 bits.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count, pairwise
from typing import TypeVar

from slotstream.network.updates import CtotUpdate, RerouteProposal
from slotstream.revision.results import Revision
from slotstream_services.store.runs import Run

Numbered = TypeVar("Numbered", CtotUpdate, RerouteProposal)


def with_serials(revision: Revision, run: Run) -> Revision:
    serials = count(max(run.serial + 1, int(run.read_at.timestamp() * 1_000_000)))
    return replace(
        revision,
        updates=[_with_serial(update, next(serials)) for update in revision.updates],
        proposals=[_with_serial(proposal, next(serials)) for proposal in revision.proposals],
    )


def _with_serial(message: Numbered, serial: int) -> Numbered:
    # The engine's ids count revisions, which start again with the run.
    return replace(message, serial=serial, event_id=f"{message.event_id}-{serial}")


def without_serial(message: Numbered) -> Numbered:
    """Return what a message says, whenever and by whichever release it was numbered."""
    event_id = message.event_id.removesuffix(f"-{message.serial}")
    return replace(message, serial=None, event_id=event_id)


def serial_faults(updates: Iterable[CtotUpdate]) -> Iterator[str]:
    for before, after in pairwise(updates):
        if before.serial is not None and (after.serial or 0) <= before.serial:
            yield f"message {after.event_id}: serial {after.serial} follows {before.serial}"
