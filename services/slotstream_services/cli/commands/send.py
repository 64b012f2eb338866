"""`slotstream send`"""

import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from slotstream.errors import InputError, InputErrors
from slotstream_services.cli import options
from slotstream_services.cli.live import GatewayOption, connect

if TYPE_CHECKING:
    from slotstream_services.gateway.bodies import Item

_WAIT_S = 60
# An argument that begins like an event or a message, or has one inside an envelope.
_MESSAGE = re.compile(r"^\s*[({[-]|[\s\x02](\([A-Z]{3}\S* ?-|- ?TITLE\s)", re.IGNORECASE)


def register(app: typer.Typer) -> None:
    # An ADEXP message begins with a hyphen, and must not be taken for an option.
    app.command(rich_help_panel=options.LIVE, context_settings={"ignore_unknown_options": True})(
        send
    )


def send(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MESSAGE|FILE]...",
            help="JSON events, or ICAO or ADEXP messages.",
            show_default="standard input",
        ),
    ] = None,
    run: Annotated[
        str | None, typer.Option(metavar="ID", help="The run.", show_default="live")
    ] = None,
    airspaces: Annotated[
        list[Path] | None,
        typer.Option("--airspace", metavar="FILE", help="First replace the run's airspaces."),
    ] = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait until they are applied, and report refusals.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print receipts as JSON lines.")] = False,
    gateway: GatewayOption = None,
) -> None:
    """Send events or flight messages to a live run. Sending the same again is harmless."""
    from slotstream_services.gateway.client import Refused

    if not sources and not airspaces and sys.stdin.isatty():
        raise InputError("expected a message, a file, or messages on standard input")
    items = [each for source in sources or ([] if airspaces else ["-"]) for each in _read(source)]
    with connect(gateway, run) as client:
        if airspaces:
            from slotstream.formats.airspace import load_airspaces

            shapes = load_airspaces(airspaces)
            client.load_airspaces(shapes)
            print(f"Loaded {len(shapes):,} airspaces.", file=sys.stderr)
        receipts = []
        try:
            for receipt in client.send(item.text.encode(errors="replace") for _, item in items):
                print(json.dumps(receipt) if as_json else _described(receipt))
                receipts.append(receipt)
        except Refused as refusal:
            if refusal.index is None:
                raise
            file, item = items[refusal.index]
            problem = refusal.problem
            if len(items) > 1:
                problem += f" ({len(receipts)} of {len(items)} were accepted before it)"
            raise InputError(
                problem, file=file, line=item.line if file else None, field=refusal.field
            ) from None
        if wait and (refusals := client.wait_until_applied(receipts, _WAIT_S)):
            raise InputErrors(refusals)


def _read(source: str) -> Iterator[tuple[str | None, "Item"]]:
    from slotstream.formats.reading import Reading
    from slotstream.formats.text.decoding import open_text
    from slotstream_services.gateway.bodies import decode_text, split_items

    if source.startswith("--"):
        raise InputError(f"there is no option {source}; see `slotstream send --help`")
    file = None
    try:
        if source == "-":
            file = "standard input"
            text = decode_text(sys.stdin.buffer.read())
        elif _MESSAGE.search(source) and not _is_file(source):
            text = source
        else:
            file = source
            with open_text(Path(source), reading := Reading()) as chunks:
                text = "".join(chunks)
            reading.finish()
        items = list(split_items(text))
        if not items:
            raise InputError("holds no events or messages")
    except InputError as fault:
        raise InputError(fault.problem, file=file, line=fault.line, field=fault.field) from None
    return ((file, item) for item in items)


def _is_file(name: str) -> bool:
    with suppress(OSError):  # a message may be longer than any file's name
        return Path(name).is_file()
    return False


def _described(receipt: dict[str, Any]) -> str:
    parts = [
        f"{'duplicate' if receipt['duplicate'] else 'accepted'} {receipt['type']} {receipt['key']}",
        f"IFPLID {receipt['ifplid']}"
        if receipt.get("ifplid", receipt["key"]) != receipt["key"]
        else "",
        f"EOBT {receipt['eobt']}" if "eobt" in receipt else "",
        "entries estimated" if receipt.get("estimated") else "",
    ]
    line = ", ".join(filter(None, parts))
    return f"{line}\n  note: {receipt['note']}" if "note" in receipt else line
