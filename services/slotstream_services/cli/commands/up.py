"""`slotstream up`: the whole system on this machine."""

from typing import Annotated, Any

import typer

from slotstream_services.cli.commands.worker import register as register_worker
from slotstream_services.cli.navdata import NavdataOption
from slotstream_services.cli.options import LIVE
from slotstream_services.runtime.addresses import GATEWAY_PORT, LOOPBACK, MONITOR_PORT


def _port(service: str, usual: int) -> Any:
    text, default = f"The {service}'s port.", f"{usual} or a free one"
    return typer.Option(metavar="PORT", min=1, max=65535, help=text, show_default=default)


def _count(text: str) -> Any:
    return typer.Option(metavar="N", min=1, max=16, help=text)


def up(
    context: typer.Context,
    host: Annotated[
        str, typer.Option(help="Where gateway and monitor listen. Beyond loopback, set a token.")
    ] = LOOPBACK,
    monitor_port: Annotated[int | None, _port("monitor", MONITOR_PORT)] = None,
    gateway_port: Annotated[int | None, _port("gateway", GATEWAY_PORT)] = None,
    states: Annotated[int, _count("State service processes.")] = 1,
    workers: Annotated[int, _count("DCB worker processes.")] = 1,
    allow_changes: Annotated[
        bool,
        typer.Option(
            "--allow-changes", help="Let the monitor apply, change and cancel regulations."
        ),
    ] = False,
    navdata: NavdataOption = None,
) -> None:
    """Run Kafka, PostgreSQL and every service until Ctrl-C.

    Options of `slotstream worker`, such as --policy, --method and --set, are passed on to it.
    Set SLOTSTREAM_KAFKA or SLOTSTREAM_DATABASE_URL to use a server of your own instead.
    """
    from slotstream_services.local.up import run_stack
    from slotstream_services.runtime.config import Config

    worker = typer.Typer(add_completion=False)
    register_worker(worker)
    # Parsed here too, so that a mistake is reported before anything starts.
    typer.main.get_command(worker).make_context("worker", [*context.args], context.find_root())
    processes = [["state"]] * states + [["worker", *context.args]] * workers
    ports = {"monitor": monitor_port, "gateway": gateway_port}
    config = Config.from_environment().with_navdata(navdata)
    run_stack(config, host, ports, processes, allow_changes=allow_changes)


def register(app: typer.Typer) -> None:
    passing_on = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(rich_help_panel=LIVE, context_settings=passing_on)(up)
