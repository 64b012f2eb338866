"""`slotstream plan`: the group of pre-tactical planners."""

import pkgutil
from importlib import import_module

import typer

from slotstream_services.cli import planners
from slotstream_services.cli.options import ALLOCATE


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Plan ahead, with more remedies than delay.")
    for module in pkgutil.iter_modules(planners.__path__):
        import_module(f"{planners.__name__}.{module.name}").register(group)
    app.add_typer(group, name="plan", rich_help_panel=ALLOCATE)
