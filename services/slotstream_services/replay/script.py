"""A scenario as the messages of a replay."""

import re
from dataclasses import dataclass
from hashlib import sha256
from importlib.metadata import version
from typing import NamedTuple, Self

from slotstream.errors import InputError
from slotstream.network.events import Event, encode_event
from slotstream.network.regulations import size_problem
from slotstream.network.run_size import RunSize
from slotstream.network.scenario import Scenario
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings
from slotstream_services.bus.messages import Message, event_message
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
        fingerprint = _fingerprint(scenario, settings)
        run_id = run_id or f"{_slug(scenario.name)}-{fingerprint[:10]}"
        ticks = [
            ScriptedTick(time, [event_message(event)._replace(event=event) for event in events])
            for time, events in schedule(scenario, run_id, settings)
        ]
        return cls(run_id, fingerprint, scenario, settings, ticks)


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


def _fingerprint(scenario: Scenario, settings: RunSettings) -> str:
    digest = sha256(f"{version('slotstream')} {settings.model_dump_json()}".encode())
    for tick in schedule(scenario, _UNNAMED, settings):
        for event in tick.events:
            digest.update(encode_event(event))
    return digest.hexdigest()


def _slug(name: str) -> str:
    return (
        "-".join(re.findall(r"[a-z0-9]+", name.lower().replace(",", "")))[:30].rstrip("-") or "day"
    )
