"""A scenario as the messages of a replay."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version
from itertools import chain
from typing import NamedTuple, Self

from slotstream.errors import InputError
from slotstream.network.events import Event, encode_event
from slotstream.network.regulations import size_problem
from slotstream.network.run_size import RunSize
from slotstream.network.scenario import Scenario
from slotstream.revision.schedule import Tick, schedule
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import Message
from slotstream_services.store.runs import check_run_id

_UNNAMED = "unnamed"


class ScriptedTick(NamedTuple):
    """The messages that precede one tick's marks."""

    time: int
    messages: list[Message]

    @property
    def events(self) -> list[Event]:
        return [message.event for message in self.messages if message.event]


@dataclass(frozen=True)
class ReplayScript:
    """`fingerprint` covers everything that decides what the replay publishes.

    So does the default run id. The same day with the same settings therefore gives the same
    messages, byte for byte, however and wherever it is replayed.
    """

    run_id: str
    fingerprint: str
    scenario: Scenario
    settings: RunSettings
    ticks: list[ScriptedTick]

    @classmethod
    def of(cls, scenario: Scenario, settings: RunSettings, run_id: str | None = None) -> Self:
        check_replayable(scenario, settings, run_id)
        ticks = schedule(scenario, _UNNAMED, settings)
        fingerprint, values = _encoded(ticks, settings)
        run_id = run_id or f"{_slug(scenario.name)}-{fingerprint[:10]}"
        scripted = [
            ScriptedTick(time, _named(events, values.pop(time), run_id)) for time, events in ticks
        ]
        return cls(run_id, fingerprint, scenario, settings, scripted)


def check_replayable(scenario: Scenario, settings: RunSettings, run_id: str | None) -> None:
    if not scenario.flights:
        raise InputError("the scenario has no flights to replay")
    if settings.retention_h is not None:
        raise InputError("setting retention_h: only for live runs; a replay keeps its whole day")
    for regulation in scenario.regulations:
        if problem := size_problem(regulation):
            raise InputError(f"{regulation.regulation_id}: {problem}")
    if problem := RunSize([*scenario.regulations, *scenario.final_capacities()]).problem:
        raise InputError(problem)
    if run_id:
        check_run_id(run_id)


def _encoded(ticks: Sequence[Tick], settings: RunSettings) -> tuple[str, dict[int, list[bytes]]]:
    """Return the fingerprint, and each tick's encoded events."""
    values = {time: list(map(encode_event, events)) for time, events in ticks}
    digest = sha256(f"{version('slotstream')} {settings.model_dump_json()}".encode())
    for value in chain.from_iterable(values.values()):
        digest.update(value)
    return digest.hexdigest(), values


def _named(events: Sequence[Event], values: Sequence[bytes], run_id: str) -> list[Message]:
    """The id depends on the encoded events, and making a day's events twice would take seconds."""
    unnamed, named = (f'"run_id":"{name}"'.encode() for name in (_UNNAMED, run_id))
    for event in events:
        object.__setattr__(event, "run_id", run_id)  # frozen, but nobody has seen it yet
    return [
        Message(event.topic, event.key, value.replace(unnamed, named, 1), event=event)
        for event, value in zip(events, values, strict=True)
    ]


def _slug(name: str) -> str:
    return (
        "-".join(re.findall(r"[a-z0-9]+", name.lower().replace(",", "")))[:30].rstrip("-") or "day"
    )
