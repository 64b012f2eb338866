"""`slotstream play`: the whole system, with a day fed into it for the monitor."""

import secrets
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from slotstream.errors import InputError
from slotstream.revision.policies import DEFAULT_POLICY
from slotstream_services.cli import options
from slotstream_services.runtime.addresses import LOOPBACK

# The day that `make demo` replays.
_PRESET, _SEED, _START = "hotspots", 1, "06:00"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.LIVE)(play)


def play(
    context: typer.Context,
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A scenario folder.",
            show_default="a synthetic day with hotspots",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The day's time to start at, as HH:MM or ISO 8601.",
            show_default=f"{_START}, or 3 h before a scenario's first flight",
        ),
    ] = None,
    speed: Annotated[float, typer.Option(metavar="X", help="Times real time.")] = 10,
    policy: options.PolicyOption = DEFAULT_POLICY,
    assignments: options.SetOption = None,
) -> None:
    """Play a day live, to watch its hotspots and regulate them in the monitor.

    It runs `slotstream up --allow-changes` and feeds the day into a new run, until Ctrl-C.
    Declared capacities are only watched, so that regulating is left to you.
    """
    from slotstream.formats.scenario import load_scenario, save_scenario
    from slotstream.network.scenario import main_day
    from slotstream.network.times import parse_clock_time
    from slotstream.revision.settings import named_settings
    from slotstream.synthetic.day import generate
    from slotstream_services.cli.feeding import FeedRequest, run_feed
    from slotstream_services.feed.script import write_script
    from slotstream_services.local.up import run_stack
    from slotstream_services.monitor.links import Links
    from slotstream_services.runtime.config import Config

    if not speed > 0:
        raise InputError("--speed: expected a number above 0, such as 60 for an hour a minute")
    # No operator sends the delays that late aircraft cause, so the run must pass them on itself.
    settings: dict[str, object] = {"capacity.hold_declared": False, "knock_on_forecast_only": False}
    settings |= options.given_settings(context)
    run_id, start = f"play-{secrets.token_hex(3)}", start or (None if scenario else _START)
    # A fault in the day or in --start is reported before anything starts.
    day = load_scenario(scenario) if scenario else generate(seed=_SEED, preset=_PRESET)
    try:
        first = None if start is None else parse_clock_time(start, main_day(day))
    except ValueError as error:
        raise InputError(f"--start: {error}") from None
    write_script(day, run_id, named_settings(settings, own_code=False), now=None, start=first)

    def feed(urls: Mapping[str, str]) -> None:
        print(f"Open {urls['monitor']}{Links(run_id).to('hotspots')}", flush=True)
        gateway = urls["gateway"]
        request = FeedRequest("gateway", gateway, run_id, speed, start, None, True, settings, None)
        run_feed(folder, request)
        print("The day is over. The monitor stays up until Ctrl-C.", flush=True)

    with tempfile.TemporaryDirectory() as temporary:
        folder = scenario or Path(temporary, "day")
        if not scenario:
            save_scenario(day, folder)
        ports = dict.fromkeys(("monitor", "gateway"))
        config, processes = Config.from_environment(), [["state"], ["worker"]]
        run_stack(config, LOOPBACK, ports, processes, allow_changes=True, once_up=feed)
