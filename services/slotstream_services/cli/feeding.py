"""Prepares a feed's run, plays the day into it, and reports."""

import json
import secrets
import sys
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario
from slotstream.network.scenario import Scenario, main_day
from slotstream.network.times import format_utc, parse_clock_time, parse_utc
from slotstream.revision.settings import named_settings, to_text
from slotstream_services.bus.publisher import Publisher
from slotstream_services.cli.feed_progress import expected_length, showing_feed
from slotstream_services.cli.live import connect, named_gateway
from slotstream_services.feed.player import Target, ToGateway, ToKafka, play
from slotstream_services.feed.script import Faults, FeedScript, write_script
from slotstream_services.gateway.client import Client, Json, Refused
from slotstream_services.local.discovery import running_services
from slotstream_services.local.kafka import with_login
from slotstream_services.runtime.config import Config
from slotstream_services.store.runs import check_run_id

_SETTLING_S = 1800
_ASK_EVERY_S = 1


@dataclass(frozen=True)
class FeedRequest:
    to: Literal["gateway", "kafka"]
    gateway: str | None
    run_id: str | None
    speed: float
    start: str | None
    until: str | None
    keep_times: bool
    settings: Mapping[str, object]
    faults: Faults | None


def run_feed(folder: Path, request: FeedRequest) -> None:
    run_id = check_run_id(request.run_id or f"feed-{secrets.token_hex(3)}")
    scenario = load_scenario(folder)
    script = write_script(
        scenario,
        run_id,
        named_settings(request.settings, own_code=False),
        now=None if request.keep_times else int(time.time()),
        start=_scenario_time(scenario, request.start, "--start"),
        until=_scenario_time(scenario, request.until, "--until"),
        faults=request.faults,
    )
    with ExitStack() as stack:
        client, marks = None, True
        target: Target
        if request.to == "gateway" or named_gateway(request.gateway):
            client = stack.enter_context(connect(request.gateway, run_id))
        elif request.settings:
            raise InputError("a run gets its own settings through the gateway; give --gateway")
        if client and request.to == "gateway":
            target = ToGateway(client)
        else:
            target = ToKafka(stack.enter_context(Publisher(_kafka_config())), run_id)
        if client:
            marks = _prepare(client, scenario, script, request)
        print(f"Feeding the run {run_id}. To watch it: slotstream tail --run {run_id}", flush=True)
        print(
            f"Its clock starts at {format_utc(script.start)}, "
            f"which is {format_utc(script.start - script.shift_s)} in the scenario.",
            flush=True,
        )
        print(expected_length(script, request.speed), flush=True)
        run = _play(script, target, request.speed, marks, client if marks else None)
        print(_sent(script), flush=True)
        if run:
            print(f"Settled at {run['now']}, after {run['last_id']:,} messages.")


def _kafka_config() -> Config:
    config = Config.from_environment()
    if not config.kafka and (address := running_services().get("kafka")):
        config = with_login(config, address)
    config.require_kafka()
    return config


def _scenario_time(scenario: Scenario, text: str | None, option: str) -> int | None:
    """A clock time is on the day of the middle flight."""
    if text is None or not scenario.flights:
        return None
    try:
        return parse_clock_time(text, main_day(scenario))
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None


def _prepare(client: Client, scenario: Scenario, script: FeedScript, request: FeedRequest) -> bool:
    """Create the run or check the one that exists. Return whether it follows the feed's clock."""
    # A scenario marks its exempt flights itself, and may lie anywhere in the world.
    marks, settings = True, {"atfm_area": ""}
    with suppress(Refused):
        marks, settings = client.call("GET", "/run")["clock"] == "marks", {}
    if not marks and (request.speed != 1 or request.keep_times):
        problem = f"the run {client.run_id} follows the wall clock"
        raise InputError(f"{problem}; for another --speed, or --keep-times, use a new run")
    sound = (each.message.value for each in script.deliveries if each.fault is None)
    try:
        client.look_up("events", json.loads(next(sound, b'{"event_id": "-"}'))["event_id"])
    except Refused as refusal:
        if refusal.status != 404:
            raise
    else:
        raise InputError(f"the run {client.run_id} has been fed before; use a new run")
    settings |= {name: to_text(value) for name, value in request.settings.items()}
    start = format_utc(script.start) if marks else None
    wanted = {"name": scenario.name[:100], "synthetic": scenario.synthetic}
    client.call("PUT", "/run", {**wanted, "start": start, "settings": settings})
    if scenario.airspaces:
        try:
            client.load_airspaces(scenario.airspaces)
        except Refused as refusal:
            print(f"warning: the airspaces were not loaded: {refusal}", file=sys.stderr)
    return marks


def _play(
    script: FeedScript, target: Target, speed: float, marks: bool, client: Client | None
) -> Json | None:
    """With a client, progress is that of the run's revisions, and its last status is returned."""
    with showing_feed(script, speed) as show:
        if client is None:
            play(script, target, speed, marks=marks, progress=show)
            return None
        asks_at = 0.0

        def show_revised(run: Json, sent: int = len(script.deliveries)) -> None:
            show(parse_utc(run["revised_at"]) if run.get("revised_at") else script.start, sent)

        def ask(_: int, sent: int) -> None:
            nonlocal asks_at
            if time.monotonic() >= asks_at:
                show_revised(client.call("GET", "/run"), sent)
                asks_at = time.monotonic() + _ASK_EVERY_S

        play(script, target, speed, progress=ask)
        return client.wait_until_settled(_SETTLING_S, format_utc(script.end + 1), show_revised)


def _sent(script: FeedScript) -> str:
    faults = Counter(each.fault for each in script.deliveries if each.fault)
    among = ", ".join(f"{count:,} {name}" for name, count in sorted(faults.items()))
    return f"Sent {len(script.deliveries):,} events" + (f": {among}." if among else ".")
