"""`slotstream export`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from slotstream.errors import InputError
from slotstream_services.cli import options


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Write a run's messages, or the topics' schemas."
    )
    group.command()(adexp)
    group.command()(schemas)
    app.add_typer(group, name="export", rich_help_panel=options.RUNS)


def adexp(
    source: Annotated[
        str, typer.Argument(metavar="RUN", help="A replay's result folder, or a stored run's id.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The file to write.", show_default="standard output"),
    ] = None,
    force: options.ForceOption = False,
) -> None:
    """Write a run's SAM, SRM, SLC, FLS and DES messages in the order of issue, one on each line."""
    from slotstream.formats.messages.slots import write_slot_message
    from slotstream.formats.output import output_file
    from slotstream_services.cli.sources import load_results

    updates = load_results(source).updates
    if updates is None:
        raise InputError("holds no messages; `slotstream replay` issues them", file=source)
    lines = (write_slot_message(update) + "\n" for update in updates)
    if out is None:
        sys.stdout.writelines(lines)
        return
    with output_file(out, force) as path, path.open("w", encoding="ascii") as file:
        file.writelines(lines)
    print(f"Wrote {len(updates):,} messages to {out}")


def schemas(out: options.OutOption, force: options.ForceOption = False) -> None:
    """Write a JSON Schema for each topic, and the AsyncAPI document."""
    from slotstream.formats.output import output_folder
    from slotstream_services.bus.schemas import schema_files

    files = schema_files()
    with output_folder(out, force, "schemas", list(files)) as folder:
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    print(f"Wrote {len(files)} files to {out}")
