"""A live run that a test drives: it sends events, moves the clock, and reads the CTOTs."""

import json
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self
from uuid import uuid4

from slotstream.errors import InputError
from slotstream.formats.airspace import load_airspaces
from slotstream.formats.b2b.envelope import RELEASE
from slotstream.network.times import format_utc, parse_utc
from slotstream_services.gateway.bodies import split_items
from slotstream_services.gateway.client import Client, Json, Refused
from slotstream_services.testing.traffic import Source, Traffic

__all__ = ["Refused", "Sandbox", "Stack"]

# Generous, as it is reached only when a service has stopped.
_SETTLING_S = 120


@dataclass(frozen=True)
class Stack:
    """Where the services are. The broker of someone else's gateway is not known."""

    gateway_url: str
    kafka: str | None = None
    token: str | None = field(default=None, repr=False)


class Sandbox:
    """Every method returns once the services have caught up, so a test never has to sleep.

    Times are aware datetimes or ISO 8601 text. Messages are the JSON of the wire, as dicts.
    `traffic` is a scenario, its folder, or the settings of a day to generate.
    """

    def __init__(
        self,
        stack: Stack,
        start: datetime | str | None = None,
        settings: Mapping[str, Any] | None = None,
        traffic: Source | None = None,
    ) -> None:
        self.run_id = f"test-{uuid4().hex[:12]}"
        self.gateway_url, self.kafka = stack.gateway_url, stack.kafka
        self._token, self._settings = stack.token, settings
        self._start = start or datetime.now(UTC).replace(second=0, microsecond=0)
        self._read: defaultdict[str, int] = defaultdict(int)
        self._traffic = None
        if traffic is not None:
            stated = _instant(start, "start") if start else None
            self._traffic = Traffic(traffic, self.run_id, stated, settings or {})
            self._start, self._settings = format_utc(self._traffic.start), self._traffic.settings

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._client = stack.enter_context(Client(self.gateway_url, self.run_id, self._token))
            wanted: Json = {"start": self._start, "settings": self._settings}
            if self._traffic:
                wanted["synthetic"] = self._traffic.scenario.synthetic
            self._client.call("PUT", "/run", _json(wanted))
            stack.callback(self._delete)
            if self._traffic:
                if airspaces := self._traffic.scenario.airspaces:
                    self._client.load_airspaces(airspaces)
                list(self._client.send(self._traffic.opening()))
            self.settle()
            self._closing = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.close()

    @property
    def b2b_root(self) -> str:
        """What takes the place of the real service's scheme and host in an NM B2B client."""
        return f"{self.gateway_url.rstrip('/')}/b2b/{self.run_id}"

    @property
    def b2b_url(self) -> str:
        """The whole address to which an NM B2B client posts its requests."""
        return f"{self.b2b_root}/B2B_OPS/gateway/spec/{RELEASE}"

    @property
    def now(self) -> datetime:
        return datetime.fromisoformat(self._client.call("GET", "/run")["now"])

    def send(self, *messages: str | Mapping[str, Any]) -> list[Json]:
        """Send ICAO or ADEXP text, or events as dicts, and return their receipts.

        Raises `Refused` if the gateway or the slot rules turn one down.
        """
        __tracebackhide__ = True
        receipts = list(self._client.send(item for message in messages for item in _items(message)))
        self.settle()
        for refusal in self._client.wait_until_applied(receipts, _SETTLING_S):
            raise refusal
        return receipts

    def load_airspaces(self, *files: str | PathLike[str]) -> None:
        """Load the airspaces through which the entries of later plans are estimated."""
        self._client.load_airspaces(load_airspaces([Path(file) for file in files]))

    def advance(self, **span: float) -> None:
        """Move the clock on by the arguments of a `timedelta`, such as `minutes=30`."""
        self.set_clock(self.now + timedelta(**span))

    def set_clock(self, time: datetime | str) -> None:
        """Move the clock, and on the way send the background traffic that becomes known."""
        if self._traffic:
            for at, events in self._traffic.until(_instant(time, "time")):
                self._client.call("PUT", "/clock", {"time": format_utc(at)})
                list(self._client.send(events))
        self._client.call("PUT", "/clock", _json({"time": time}))
        self.settle()

    def settle(self) -> None:
        """Wait until all that the gateway has accepted, from any sender, has taken effect."""
        self._client.wait_until_settled(_SETTLING_S)

    def flight(self, flight: str) -> Json:
        """Return where a flight stands, by its id or callsign."""
        self.settle()
        return self._client.look_up("flights", flight)

    def updates(
        self,
        flight: str | None = None,
        *,
        format: Literal["json", "adexp"] = "json",
        **filters: str,
    ) -> list[Any]:
        """Return every CTOT update so far that fits the stream's filters, such as `operator`."""
        return self._messages("/updates", format, flight=flight, **filters)

    def proposals(
        self,
        flight: str | None = None,
        *,
        format: Literal["json", "adexp"] = "json",
        **filters: str,
    ) -> list[Any]:
        """Like `updates`, for reroute proposals."""
        return self._messages("/proposals", format, flight=flight, **filters)

    def wait_for_ctot(self, flight: str, type: str | None = None, timeout_s: float = 10) -> Json:
        """Return the flight's next update that this method has not yet returned or passed over.

        With a `type`, such as SRM, other updates are passed over.
        """
        __tracebackhide__ = True
        deadline = time.monotonic() + timeout_s
        while True:
            updates: list[Json] = self.updates(flight)
            for update in updates:
                order = update["serial"]
                if order > self._read[update["flight_id"]] and type in (None, update["type"]):
                    self._read[update["flight_id"]] = order
                    return update
            if time.monotonic() > deadline:
                sent = ", ".join(update["type"] for update in updates) or "nothing"
                raise AssertionError(
                    f"no new {type or 'update'} for {flight} in {timeout_s:g} s. "
                    f"It was sent {sent}. The clock shows {self.now:%Y-%m-%dT%H:%MZ}, "
                    f"and {self._standing(flight)}."
                )
            time.sleep(0.05)

    def _messages(self, route: str, format: str, **filters: str | None) -> list[Any]:
        self.settle()
        wanted: Json = {"format": format, **filters}
        texts = [text for _, text in self._client.stream(route, follow=False, **wanted)]
        return texts if format == "adexp" else list(map(json.loads, texts))

    def _standing(self, name: str) -> str:
        try:
            flight = self.flight(name)
        except Refused:
            return "no plan has this id or callsign"
        if flight["ctot"] and not flight["issued"]:
            return f"its CTOT is provisional, as its EOBT {flight['eobt']} is still far off"
        return f"the flight is {flight['status']}"

    def _delete(self) -> None:
        # An event still on its way would bring the run back.
        self.settle()
        self._client.call("DELETE", "/run")


def _items(message: str | Mapping[str, Any]) -> Iterable[bytes]:
    if not isinstance(message, str):
        return [_json(dict(message))]
    try:
        return [item.text.encode() for item in split_items(message)]
    except InputError as fault:
        raise Refused(fault.problem) from None


def _instant(time: datetime | str, field: str) -> int:
    try:
        return parse_utc(time if isinstance(time, str) else time.isoformat())
    except ValueError as error:
        raise InputError(str(error), field=field) from None


def _json(value: object) -> bytes:
    return json.dumps(value, default=datetime.isoformat).encode()
