"""A scenario as the messages of a replay."""

import re
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version
from typing import NamedTuple, Self

from slotstream.errors import InputError
from slotstream.network.scenario import Scenario
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import Message, event_message
from slotstream_services.store.runs import check_run_id

_UNNAMED = "unnamed"


class Cue(NamedTuple):
    """The messages that precede one tick's marks."""

    time: int
    messages: list[Message]


@dataclass(frozen=True)
class Script:
    """`fingerprint` covers everything that decides what the replay publishes.

    So does the default run id. The same day with the same settings therefore gives the same
    messages, byte for byte, however and wherever it is replayed.
    """

    run_id: str
    fingerprint: str
    scenario: Scenario
    settings: RunSettings
    cues: list[Cue]

    @classmethod
    def of(cls, scenario: Scenario, settings: RunSettings, run_id: str | None = None) -> Self:
        if not scenario.flights:
            raise InputError("the scenario has no flights to replay")
        if settings.retention_h is not None:
            raise InputError(
                "setting retention_h: only for live runs; a replay keeps its whole day"
            )
        cues = [
            Cue(tick.time, [event_message(event) for event in tick.events])
            for tick in schedule(scenario, _UNNAMED, settings)
        ]
        digest = sha256(f"{version('slotstream')} {_stated(settings)}".encode())
        for cue in cues:
            for message in cue.messages:
                digest.update(message.value)
        fingerprint = digest.hexdigest()
        run_id = check_run_id(run_id or f"{_slug(scenario.name)}-{fingerprint[:10]}")
        # The id depends on the encoded events, and encoding a day twice would take seconds.
        unnamed, named = (f'"run_id":"{name}"'.encode() for name in (_UNNAMED, run_id))
        for cue in cues:
            cue.messages[:] = [
                m._replace(value=m.value.replace(unnamed, named, 1)) for m in cue.messages
            ]
        return cls(run_id, fingerprint, scenario, settings, cues)


def _stated(settings: RunSettings) -> str:
    """Runs stored before `effort` existed keep their fingerprint, so that they can be resumed."""
    usual = settings.allocation.effort == RunSettings().allocation.effort
    return settings.model_dump_json(exclude={"allocation": {"effort"}} if usual else None)


def _slug(name: str) -> str:
    return (
        "-".join(re.findall(r"[a-z0-9]+", name.lower().replace(",", "")))[:30].rstrip("-") or "day"
    )
