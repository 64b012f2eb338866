"""A sandbox's background traffic: a day whose events are sent as the clock reaches them."""

from collections import deque
from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario
from slotstream.network.events import encode_event
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, format_utc, to_datetime
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate_day

# A scenario, its folder, or the settings of `slotstream generate`.
Source = Scenario | str | PathLike[str] | Mapping[str, Any]


class Traffic:
    """The day keeps its own times. Without a `start`, the clock starts where a replay's would."""

    def __init__(
        self, source: Source, run_id: str, start: int | None, settings: Mapping[str, Any]
    ) -> None:
        self.scenario = _scenario(source, start)
        self.settings = {**self.scenario.settings, **settings}
        chosen = named_settings(self.settings, own_code=False)
        ticks = schedule(self.scenario, run_id, chosen, live=True)
        if not ticks:
            raise InputError("the scenario has no flights", field="traffic")
        first, last = ticks[0].time, ticks[-1].time
        self.start = first if start is None else start
        if not first - DAY <= self.start <= last:
            span = f"{format_utc(first)} to {format_utc(last)}"
            raise InputError(f"the traffic is on another day, from {span}", field="start")
        self._ticks = deque(tick for tick in ticks if tick.events)
        self._known_at_start = max(first, self.start)

    def opening(self) -> list[bytes]:
        """Return all that is known when the clock starts."""
        return [event for _, events in self.until(self._known_at_start) for event in events]

    def until(self, time: int) -> Iterator[tuple[int, list[bytes]]]:
        """Yield each time up to this one at which something becomes known, with its events."""
        while self._ticks and self._ticks[0].time <= time:
            tick = self._ticks[0]
            yield tick.time, list(map(encode_event, tick.events))
            self._ticks.popleft()


def _scenario(source: Source, start: int | None) -> Scenario:
    if isinstance(source, Scenario):
        return source
    if not isinstance(source, Mapping):
        return load_scenario(Path(source))
    settings = dict(source) if start is None else {"date": to_datetime(start).date(), **source}
    preset = settings.pop("preset", None)
    return generate_day(settings, preset)
