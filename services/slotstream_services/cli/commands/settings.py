"""`slotstream settings`"""

from typing import Annotated

import typer

from slotstream.revision.policies import DEFAULT_POLICY, POLICIES
from slotstream.revision.settings import default_settings, list_settings, to_text
from slotstream_services.cli import hints, options

MOST_NEEDED = (
    *("policy", "method", "gap", "cost", "reactionary_weight", "turnaround_min"),
    *("capacity.model", "capacity.hold_declared", "reroute", "max_delay_min"),
    *("slot_issue_min", "improve_issued"),
)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=options.ALLOCATE)(settings)


def settings(
    everything: Annotated[bool, typer.Option("--all", help="List the rarer ones too.")] = False,
) -> None:
    """List the settings that --set takes, with their defaults."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(
        Column("Setting", no_wrap=True),
        Column("Default", max_width=12, overflow="fold"),
        "Meaning",
        box=box.SIMPLE_HEAD,
    )
    rows = {
        "policy": (DEFAULT_POLICY, f"A group of settings: {' or '.join(POLICIES)}"),
        **{s.name: (to_text(s.value), s.meaning) for s in list_settings(default_settings())},
    }
    others = [name for name in rows if name not in MOST_NEEDED]
    for name in MOST_NEEDED:
        table.add_row(name, *rows[name], end_section=name == MOST_NEEDED[-1])
    for name in others if everything else ():
        table.add_row(name, *rows[name])
    Console(markup=False).print(table)
    if not everything:
        print(f"For the other {len(others)}: {hints.command('settings', '--all')}")
