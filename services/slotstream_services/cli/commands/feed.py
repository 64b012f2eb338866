"""`slotstream feed`"""

from typing import Annotated, Literal

import typer

from slotstream.errors import InputError
from slotstream.network.rules import RuleSet
from slotstream_services.cli import options
from slotstream_services.cli.live import GatewayOption

_FAULTS = "Faults, with --seed"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.LIVE)(feed)


def _share(what: str, default: float) -> typer.models.OptionInfo:
    info: typer.models.OptionInfo = typer.Option(
        metavar="SHARE", min=0, max=1, help=what, show_default=str(default), rich_help_panel=_FAULTS
    )
    return info


def feed(
    context: typer.Context,
    scenario: options.ScenarioArgument,
    speed: Annotated[
        float, typer.Option(metavar="X", help="Times real time, or inf for as fast as possible.")
    ] = 1,
    to: Annotated[Literal["gateway", "kafka"], typer.Option(help="Where events go.")] = "gateway",
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="The run.", show_default="a new one")
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The scenario's time that becomes now, as HH:MM or ISO 8601.",
            show_default="3 h before the first flight",
        ),
    ] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The scenario's time at which to stop.")
    ] = None,
    keep_times: Annotated[
        bool, typer.Option("--keep-times", help="Do not shift the day to now.")
    ] = False,
    rules: Annotated[
        RuleSet | None,
        typer.Option(help="How issued slots are revised.", show_default="as the worker does"),
    ] = None,
    assignments: options.SetOption = None,
    gateway: GatewayOption = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Add faults.", rich_help_panel=_FAULTS)
    ] = None,
    duplicates: Annotated[float | None, _share("Events that come twice.", 0.05)] = None,
    reordered: Annotated[float | None, _share("Events that others overtake.", 0.1)] = None,
    late: Annotated[float | None, _share("Events that come 5 to 60 min late.", 0.02)] = None,
    malformed: Annotated[float | None, _share("Events with a broken twin.", 0.01)] = None,
) -> None:
    """Play a day as a live feed, shifted to now. The run's clock follows the feed."""
    from slotstream_services.cli.feeding import FeedRequest, run_feed
    from slotstream_services.feed.script import Faults

    if not speed > 0:
        raise InputError("--speed: expected a number above 0, such as 60 for an hour a minute")
    shares = {
        "duplicates": duplicates,
        "reordered": reordered,
        "late": late,
        "malformed": malformed,
    }
    stated = {name: share for name, share in shares.items() if share is not None}
    if stated and seed is None:
        raise InputError(f"--{next(iter(stated))} needs --seed, so that the feed can be repeated")
    settings = options.given_settings(context)
    faults = None if seed is None else Faults(seed, **stated)
    run_feed(
        scenario, FeedRequest(to, gateway, run, speed, start, until, keep_times, settings, faults)
    )
