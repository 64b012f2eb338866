"""`slotstream tail`"""

import json
import math
import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from slotstream.errors import InputError
from slotstream_services.cli import options
from slotstream_services.cli.live import GatewayOption, connect

if TYPE_CHECKING:
    from slotstream_services.gateway.client import Client

_Values = list[str] | None


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.LIVE)(tail)


def _filter(metavar: str, what: str) -> Any:
    return typer.Option(metavar=metavar, help=what, rich_help_panel="Filters, each repeatable")


def tail(
    run: Annotated[str, typer.Option(metavar="ID", help="The run.")] = "live",
    form: Annotated[
        Literal["text", "json", "adexp"] | None,
        typer.Option("--format", help="One line for each.", show_default="text, or json in a pipe"),
    ] = None,
    flight: Annotated[_Values, _filter("ID", "An id, callsign or IFPLID.")] = None,
    operator: Annotated[_Values, _filter("CODE", "An operator.")] = None,
    airport: Annotated[_Values, _filter("CODE", "From or to an airport, or a prefix.")] = None,
    adep: Annotated[_Values, _filter("CODE", "From an airport, or a prefix.")] = None,
    ades: Annotated[_Values, _filter("CODE", "To an airport, or a prefix.")] = None,
    traffic_volume: Annotated[_Values, _filter("NAME", "With --regulations, a volume.")] = None,
    after: Annotated[
        int | None, typer.Option(metavar="ID", min=0, help="Start after this message.")
    ] = None,
    new: Annotated[bool, typer.Option("--new", help="Skip the messages sent so far.")] = False,
    follow: Annotated[bool, typer.Option(help="Wait for more.")] = True,
    count: Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N.")] = None,
    proposals: Annotated[
        bool, typer.Option("--proposals", help="Show reroute proposals instead.")
    ] = False,
    regulations: Annotated[
        bool, typer.Option("--regulations", help="Show changes of regulations instead.")
    ] = False,
    gateway: GatewayOption = None,
) -> None:
    """Print a run's CTOT updates as they are issued, resuming after a lost connection."""
    form = form or ("text" if sys.stdout.isatty() else "json")
    if proposals and regulations:
        raise InputError("give either --proposals or --regulations")
    route = "proposals" if proposals else "regulations" if regulations else "updates"
    if regulations and form == "adexp":
        raise InputError("regulations have no ADEXP form; use --format json or text")
    if new and after is not None:
        raise InputError("give either --new or --after")
    if regulations and (flight or operator or adep or ades):
        raise InputError("--regulations is filtered by --airport and --traffic-volume only")
    if traffic_volume and not regulations:
        raise InputError("--traffic-volume needs --regulations")
    with connect(gateway, run, math.inf if follow else 30) as client, suppress(KeyboardInterrupt):
        status = _run_status(client, follow)
        if new:
            after = status.get("last_regulation_id" if regulations else "last_id", 0)
        messages = client.stream(
            f"/{route}",
            after,
            follow,
            lambda: print("The connection was lost; resuming.", file=sys.stderr),
            flight=flight,
            operator=operator,
            airport=airport,
            adep=adep,
            ades=ades,
            traffic_volume=traffic_volume,
            format="adexp" if form == "adexp" else None,
        )
        for number, text in islice(messages, count):
            print(_line(route, number, json.loads(text)) if form == "text" else text, flush=True)


def _run_status(client: "Client", waits: bool) -> dict[str, Any]:
    from slotstream_services.gateway.client import Refused

    try:
        return client.call("GET", "/run")
    except Refused as refusal:
        if refusal.status != 404 or not waits:
            raise
        print(f"There is no run {client.run_id} yet; waiting for it.", file=sys.stderr)
        return {}


def _line(route: str, number: int, message: dict[str, Any]) -> str:
    return f"{number:>6}  {message['issued_at'] or 'earlier':<20}  {_DESCRIBE[route](message)}"


def _update(message: dict[str, Any]) -> str:
    slot, cause = "", message["cause"]
    if message["ctot"]:
        slot = f"CTOT {message['ctot'][11:16]} +{message['delay_min']} min"
    if "respond_by" in message:
        cause = f"proposed; respond by {message['respond_by'][11:16]}"
    return (
        f"{message['type']}  {message['callsign'] or message['flight_id']:<8} "
        f"{message['adep']}-{message['ades']}  EOBT {message['eobt'][11:16]}  {slot:<19}  "
        f"{message['mpr'] or '':<8}  {cause}"
    )


def _proposal(message: dict[str, Any]) -> str:
    saves = "{flight_id} saves {saving_min} min on {route_id}".format(**message)
    return f"{saves}: {message['icao_route']}" if "icao_route" in message else saves


def _regulation(message: dict[str, Any]) -> str:
    regulation = message["regulation"]
    periods = ", ".join(
        f"{period['start'][11:16]}-{period['end'][11:16]} at {period['rate']}/h"
        for period in regulation["periods"]
    )
    return (
        f"{message['type'].removeprefix('regulation_'):<9}  {message['regulation_id']:<8}  "
        f"{regulation['traffic_volume']:<8}  {periods}  {regulation['reason']}"
    ).rstrip()


_DESCRIBE: dict[str, Callable[[dict[str, Any]], str]] = {
    "updates": _update,
    "proposals": _proposal,
    "regulations": _regulation,
}
