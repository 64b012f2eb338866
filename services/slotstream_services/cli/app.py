"""Assembles the commands, and turns errors into a message and an exit status."""

import os
import pkgutil
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from slotstream.errors import InputError, SlotstreamError
from slotstream.formats.output import sparing_inputs
from slotstream_services.cli import commands
from slotstream_services.runtime.memory import collect_rarely
from slotstream_services.runtime.redaction import redact


def _show_version(asked: bool) -> None:
    if asked:
        print(f"slotstream {version('slotstream')}")
        raise typer.Exit


def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Air traffic flow management: flight plans and regulations in, CTOTs out. Times are UTC."""


def create_app(only: str = "") -> typer.Typer:
    """If `only` names a command, the others are not loaded."""
    from slotstream_services.cli.options import PANELS

    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only in names else names:
        import_module(f"{commands.__name__}.{name}").register(app)
    # The help shows its panels in the order of their first commands.
    app.registered_commands.sort(key=lambda command: PANELS.index(str(command.rich_help_panel)))
    return app


def main() -> None:
    # Pydantic would search every installed package for plug-ins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    command = "".join(sys.argv[1:2])
    collect_rarely(one_day=command in ("solve", "replay"))
    try:
        app = create_app(only=command)
        with sparing_inputs():
            app(prog_name="slotstream")
    except (SlotstreamError, OSError) as error:
        print(f"error: {redact(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
