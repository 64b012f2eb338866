"""`slotstream settings`"""

from collections.abc import Iterator

import typer
from pydantic import BaseModel

from slotstream.revision.settings import RunSettings
from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ALLOCATE)(settings)


def settings() -> None:
    """List the settings that --set takes, with their defaults."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(Column("Setting", no_wrap=True), "Default", "Meaning", box=box.SIMPLE_HEAD)
    for row in list_settings(RunSettings()):
        table.add_row(*row)
    Console(markup=False).print(table)


def list_settings(group: BaseModel, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """Yield each setting's name, value and meaning, as `--set` spells them."""
    for name, field in type(group).model_fields.items():
        value = getattr(group, name)
        if isinstance(value, BaseModel):
            yield from list_settings(value, "" if isinstance(group, RunSettings) else f"{name}.")
        else:
            yield prefix + name, _spell(value), field.description or ""


def _spell(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    if isinstance(value, float):
        return f"{value:g}"
    return str(value).lower()
