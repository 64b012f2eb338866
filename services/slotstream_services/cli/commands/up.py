"""`slotstream up`: the whole system on this machine."""

from typing import Annotated, Any

import typer

from slotstream_services.cli.options import LIVE
from slotstream_services.runtime.addresses import GATEWAY_PORT, LOOPBACK, MONITOR_PORT


def up(
    context: typer.Context,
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

    Options of `slotstream worker`, such as --method, --rules and --set, are passed on to it.
    Set SLOTSTREAM_KAFKA or SLOTSTREAM_DATABASE_URL to use a server of your own instead.
    """
    from slotstream_services.local.up import run_stack
    from slotstream_services.runtime.config import Config

    root: Any = context.find_root()
    # Parsed here too, so that a mistake is reported before anything starts.
    root.command.get_command(root, "worker").make_context("worker", [*context.args], root)
    processes = [["state"]] * states + [["worker", *context.args]] * workers
    ports = {"monitor": monitor_port, "gateway": gateway_port}
    run_stack(Config.from_environment(), host, ports, processes)


def register(app: typer.Typer) -> None:
    passing_on = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(rich_help_panel=LIVE, context_settings=passing_on)(up)
