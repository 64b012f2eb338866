"""A scenario as the messages of a replay."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from importlib.metadata import version
from itertools import chain
from typing import Any, NamedTuple, Self

from slotstream.errors import InputError
from slotstream.network.events import Event, encode_event
from slotstream.network.regulations import size_problem
from slotstream.network.run_size import RunSize
from slotstream.network.scenario import Scenario
from slotstream.revision.schedule import Tick, schedule
from slotstream.revision.settings import RunSettings, list_settings
from slotstream.second_core import on_second_core
from slotstream_services.bus.messages import Message
from slotstream_services.store.runs import Run, check_run_id

_UNNAMED = "unnamed"
# The settings of the first release. This list never grows.
_FIRST_SETTINGS = """
    method gap step_s reactionary_weight turnaround_min knock_on_legs margin_buffer_min reroute
    max_delay_min cancellation_cost_min look_ahead_min seed capacity.model capacity.frame_min
    capacity.smoothing_s capacity.run_out_min capacity.run_out_factor fairness.delay_exponent
    fairness.max_extra_delay_min fairness.order_penalty fairness.operator_balance casa.window_s
    repair.overload_cost_min repair.queue_weight repair.final_pass slot_issue_min improve_issued
    min_improvement_min max_improvements tis_min trs_min regulation_notice_min late_filing_min
    late_update_min ready_window_min chg_may_advance_eobt default_taxi_min max_swaps exempt_sts
    atfm_area release_after_closure min_reroute_saving_min reactionary delays cold tick_min
    propose_reroutes retention_h
""".split()  # noqa: SIM905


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
    def of(
        cls,
        scenario: Scenario,
        settings: RunSettings,
        run_id: str | None = None,
        meanwhile: Callable[[], object] | None = None,
    ) -> Self:
        """`meanwhile` may be called while another process encodes the events."""
        check_replayable(scenario, settings, run_id)
        ticks = schedule(scenario, _UNNAMED, settings)
        encode = partial(_encoded, ticks, settings, version("slotstream"))
        fingerprint, values = (meanwhile and on_second_core(encode, meanwhile)) or encode()
        run_id = run_id or f"{_slug(scenario.name)}-{fingerprint[:10]}"
        scripted = [
            ScriptedTick(time, _named(events, values.pop(time), run_id)) for time, events in ticks
        ]
        return cls(run_id, fingerprint, scenario, settings, scripted)

    def made(self, run: Run) -> bool:
        """Whether a stored run is of this day and these settings, in whichever release it began."""
        if run.release == version("slotstream"):
            return run.fingerprint == self.fingerprint
        ticks = schedule(self.scenario, _UNNAMED, self.settings)
        return run.fingerprint == _encoded(ticks, self.settings, run.release)[0]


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


def _encoded(
    ticks: Sequence[Tick], settings: RunSettings, release: str
) -> tuple[str, dict[int, list[bytes]]]:
    """Return the fingerprint, and each tick's encoded events."""
    values = {time: list(map(encode_event, events)) for time, events in ticks}
    digest = sha256(f"{release} {_stated(settings)}".encode())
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


def _stated(settings: RunSettings) -> str:
    """A newer setting counts only if it is used, so that runs stored before it can be resumed."""
    unused: dict[str, Any] = {}
    for each, usual in zip(list_settings(settings), list_settings(RunSettings()), strict=True):
        if each.name not in _FIRST_SETTINGS and each.value == usual.value:
            branch = unused
            for group in each.path[:-1]:
                branch = branch.setdefault(group, {})
            branch[each.path[-1]] = True
    stated = settings.model_dump_json(exclude=unused)
    return re.sub(r',"\w+":\{\}', "", stated)  # groups that hold only such settings


def _slug(name: str) -> str:
    return (
        "-".join(re.findall(r"[a-z0-9]+", name.lower().replace(",", "")))[:30].rstrip("-") or "day"
    )
