"""`slotstream up`: the whole system on this machine."""

from typing import Annotated

import typer

from slotstream_services.cli.options import LIVE
from slotstream_services.runtime.addresses import GATEWAY_PORT, LOOPBACK, MONITOR_PORT


def up(
    host: Annotated[
        str, typer.Option(help="Where gateway and monitor listen. Beyond loopback, set a token.")
    ] = LOOPBACK,
    monitor_port: Annotated[
        int | None, typer.Option(min=1, max=65535, show_default=f"{MONITOR_PORT} or a free one")
    ] = None,
    gateway_port: Annotated[
        int | None, typer.Option(min=1, max=65535, show_default=f"{GATEWAY_PORT} or a free one")
    ] = None,
    states: Annotated[int, typer.Option(min=1, max=16, help="State service processes.")] = 1,
    workers: Annotated[int, typer.Option(min=1, max=16, help="DCB worker processes.")] = 1,
) -> None:
    """Run Kafka, PostgreSQL and every service until Ctrl-C.

    Set SLOTSTREAM_KAFKA or SLOTSTREAM_DATABASE_URL to use a server of your own instead.
    """
    from slotstream_services.local.up import run_stack
    from slotstream_services.runtime.config import Config

    ports = {"monitor": monitor_port, "gateway": gateway_port}
    run_stack(Config.from_environment(), host, ports, {"state": states, "worker": workers})


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=LIVE)(up)
