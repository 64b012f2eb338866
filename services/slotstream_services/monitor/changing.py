"""The monitor's one way to change a run: a confirmed regulation event, sent to the gateway.

A request must come from the monitor's own pages, hold the write token if there are tokens, and
carry a confirmation that this monitor signed. Another site can neither read nor make one.

An event's id derives from the last event about its regulation. Two changes that start from the same
state therefore share an id, and the log takes only the first, through whichever monitor and gateway
they come and however long they are under way.
"""

import base64
import hmac
import json
import logging
import secrets
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from hashlib import sha256
from typing import Any

import httpx

from slotstream.errors import InputError, SlotstreamError
from slotstream.network.events import Event
from slotstream.network.regulations import Regulation
from slotstream.text import printable
from slotstream_services.monitor.questions import Change, fingerprint
from slotstream_services.runtime.access import Access
from slotstream_services.runtime.addresses import is_loopback
from slotstream_services.runtime.config import Config
from slotstream_services.store.revisions import REGULATION_JSON
from slotstream_services.store.runs import Run

log = logging.getLogger(__name__)

_VALID_MIN = 15
_ANSWER_S = 30.0
_HARMLESS = "sending the same again is harmless"
_UNKNOWN = f"so the outcome is unknown; {_HARMLESS}"


class Forbidden(InputError):
    """This request may not change a run."""


class Outdated(InputError):
    """The run is no longer as it was when the change was confirmed."""


class GatewayFailed(SlotstreamError):
    """The gateway did not take the event."""


class OutcomeUnknown(GatewayFailed):
    """The gateway may have taken the event, or may yet take it."""


class CameSecond(Outdated):
    def __init__(self, regulation_id: str) -> None:
        super().__init__(f"another change to {regulation_id} came first, so this one is refused")


@dataclass(frozen=True)
class Confirmation:
    """An event, to which the gateway adds its time and version.

    `present` and `changed` are the regulation's fingerprints, and `others` the ids that were shown
    as on its volume.
    """

    run_token: str
    regulation_id: str
    present: str
    changed: str
    others: list[str]
    event: dict[str, Any]
    expires_at: int

    @property
    def event_id(self) -> str:
        return str(self.event["event_id"])

    @property
    def regulation(self) -> Regulation | None:
        stated = self.event.get("regulation")
        return None if stated is None else REGULATION_JSON.validate_json(json.dumps(stated))

    def check(self, run: Run, regulations: Mapping[str, Regulation], last: Event | None) -> None:
        name, again = self.regulation_id, "nothing was sent; please confirm again"
        if run.token != self.run_token or time.time() > self.expires_at:
            raise Outdated(f"a confirmation holds for one run and {_VALID_MIN} minutes, so {again}")
        is_next = self.event_id == next_event_id(run, name, last)
        if not is_next or fingerprint(regulations.get(name)) != self.present:
            raise Outdated(f"{name} has changed since it was shown, so {again}")
        if changed := self.regulation:
            for other in beside(changed, regulations):
                if other.regulation_id not in self.others:
                    new = f"{other.regulation_id} has since been put on {other.traffic_volume}"
                    raise Outdated(f"{new}, so {again}")


class Changes:
    """Without `gateway`, a URL, every change is refused."""

    def __init__(self, config: Config, gateway: str | None) -> None:
        if gateway and config.read_token and not config.write_token:
            raise InputError("--allow-changes needs SLOTSTREAM_WRITE_TOKEN beside the read token")
        self._gateway = None if gateway is None else _address(gateway)
        self._token = config.write_token
        # To this rule the read token is no token, and a browser signed in with it is not either.
        self._writers = Access(config.replace(read_token=None))
        # Monitors that share a write token accept each other's confirmations.
        self._secret = (config.write_token or secrets.token_hex(32)).encode()

    @property
    def enabled(self) -> bool:
        return self._gateway is not None

    def is_writer(self, method: str, headers: Mapping[str, str]) -> bool:
        return self.enabled and not self._writers.refusal(method, headers, writes=False)

    def check_allowed(self, method: str, headers: Mapping[str, str], run: Run) -> None:
        if not self.enabled:
            raise Forbidden("this monitor is read-only; start it with --allow-changes")
        if not self.is_writer(method, headers):
            raise Forbidden("changing a run needs the write token")
        if not takes_changes(run):
            raise Outdated(f"run {run.run_id} is not a live run in progress, so it cannot change")

    def sign(
        self, run: Run, change: Change, last: Event | None, others: Sequence[Regulation]
    ) -> str:
        """`last` is the regulation's last event, and `others` were shown as on its volume."""
        name = change.shown.regulation_id
        event: dict[str, Any] = {"event_id": next_event_id(run, name, last)}
        if stated := _text(change.changed):
            kind = "regulation_changed" if change.present else "regulation_created"
            event |= {"type": kind, "regulation": json.loads(stated)}
        else:
            event |= {"type": "regulation_cancelled", "regulation_id": name}
        confirmation = Confirmation(
            run.token,
            name,
            fingerprint(change.present),
            fingerprint(change.changed),
            [each.regulation_id for each in others],
            event,
            expires_at=int(time.time()) + 60 * _VALID_MIN,
        )
        body = base64.urlsafe_b64encode(json.dumps(asdict(confirmation)).encode()).decode()
        return f"{body}.{self._signature(body).decode()}"

    def read(self, signed: str) -> Confirmation:
        body, _, signature = signed.rpartition(".")
        if not hmac.compare_digest(signature.encode(errors="replace"), self._signature(body)):
            raise Forbidden("this monitor did not issue that confirmation; please confirm again")
        return Confirmation(**json.loads(base64.urlsafe_b64decode(body)))

    def send(self, run: Run, confirmation: Confirmation) -> None:
        assert self._gateway is not None
        try:
            response = httpx.post(
                f"{str(self._gateway).rstrip('/')}/v1/events",
                params={"run": run.run_id},
                json=confirmation.event,
                headers={"Authorization": f"Bearer {self._token}"} if self._token else None,
                timeout=httpx.Timeout(_ANSWER_S, connect=5),
                trust_env=not is_loopback(self._gateway.host),
            )
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            problem = f"the gateway at {self._gateway} cannot be reached ({error})"
            raise GatewayFailed(f"{problem}; {_HARMLESS}") from None
        except httpx.HTTPError as error:
            problem = f"the gateway at {self._gateway} did not answer ({error})"
            raise OutcomeUnknown(f"{problem}, {_UNKNOWN}") from None
        if response.status_code != httpx.codes.ACCEPTED:
            detail, field = response.reason_phrase, None
            with suppress(ValueError, TypeError, KeyError):
                answer = response.json()
                detail, field = printable(str(answer["detail"]), ""), answer.get("field")
            if (response.status_code, field) == (httpx.codes.CONFLICT, "event_id"):
                raise CameSecond(confirmation.regulation_id)
            problem = f"the gateway answered {response.status_code}: {detail}"
            # Kafka may have an event although the gateway gave up waiting for it.
            if response.is_server_error:
                raise OutcomeUnknown(f"{problem}, {_UNKNOWN}")
            raise GatewayFailed(problem)
        log.info("sent", extra={"run_id": run.run_id, "event_id": confirmation.event_id})

    def _signature(self, body: str) -> bytes:
        signed = f"slotstream confirmed change {body}".encode(errors="replace")
        return hmac.new(self._secret, signed, "sha256").hexdigest().encode()


def next_event_id(run: Run, regulation_id: str, last: Event | None) -> str:
    basis = json.dumps([run.token, regulation_id, last and last.event_id])
    return f"monitor-{sha256(basis.encode()).hexdigest()[:16]}"


def beside(regulation: Regulation, regulations: Mapping[str, Regulation]) -> list[Regulation]:
    """Return the other regulations on a regulation's volume."""
    return [
        each
        for name, each in regulations.items()
        if each.traffic_volume == regulation.traffic_volume and name != regulation.regulation_id
    ]


def takes_changes(run: Run) -> bool:
    return run.kind == "live" and run.status == "running"


def _text(regulation: Regulation | None) -> str | None:
    return None if regulation is None else REGULATION_JSON.dump_json(regulation).decode()


def _address(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL):
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and not address.userinfo:
            return address
    raise InputError("--gateway: expected the gateway's URL, such as http://127.0.0.1:8641")
