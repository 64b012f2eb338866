"""`slotstream settings`"""

import typer

from slotstream.revision.settings import default_settings, list_settings, to_text
from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ALLOCATE)(settings)


def settings() -> None:
    """List the settings that --set takes, with their values under the default policy."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(
        Column("Setting", no_wrap=True),
        Column("Default", max_width=12, overflow="fold"),
        "Meaning",
        box=box.SIMPLE_HEAD,
    )
    for setting in list_settings(default_settings()):
        table.add_row(setting.name, to_text(setting.value), setting.meaning)
    Console(markup=False).print(table)
