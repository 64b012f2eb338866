"""Writes the reference pages that come from the code. A test holds them current."""

from collections import Counter
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from slotstream.revision.policies import DEFAULT_POLICY, POLICIES
from slotstream.revision.settings import (
    LIVE_DEFAULTS,
    default_settings,
    list_settings,
    named_settings,
    to_text,
)
from slotstream_services.cli.app import create_app

FOLDER = Path(__file__).parent / "reference"
_MADE = "<!-- Written by `make docs`; edit the code instead. -->"

_COMMANDS = f"""\
{_MADE}

# Commands

The exit status is 0 when done, 2 for bad input or usage, and 1 for anything else. `--set` takes
[settings](settings.md), except where a command's `--help` lists its own. Servers and tokens come
from the [environment](../how-to/operate.md#environment).

## Common options

Each command below names those of these that it takes.
"""

_SETTINGS = f"""\
{_MADE}

# Settings

Give any of these as `--set NAME=VALUE`, in the library's `options`, or in the `settings` of the
gateway and the sandbox. Lists are separated by commas, and `none` switches an optional setting off.
Giving one setting two values, such as by a flag and by `--set`, is an error. A run keeps the
settings that it started with, and `summary.json` records them.

The defaults are those of the `{DEFAULT_POLICY}` [policy](../methods/choosing.md#policies). Where
another policy or a live run has another default, that follows in brackets.
"""

_GROUPS = {"allocation": "Allocation", "rules": "Slot rules", "": "Runs"}
_PARAMETERS = "| Argument | Default | Meaning |\n|---|---|---|"
_COMMON_FROM = 3  # commands that must share an option for it to be described once


def settings_page() -> str:
    variants = {f"`{policy}`": {"policy": policy} for policy in POLICIES} | {"live": LIVE_DEFAULTS}
    others = {
        label: {each.name: each.value for each in list_settings(named_settings(values))}
        for label, values in variants.items()
    }
    lines = [_SETTINGS]
    for group, title in _GROUPS.items():
        lines += [f"## {title}\n", "| Setting | Default | Meaning |", "|---|---|---|"]
        if group == "allocation":
            meaning = f"A group of settings: {' or '.join(POLICIES)}"
            lines.append(_row("`policy`", DEFAULT_POLICY, meaning))
        for name, path, value, meaning in list_settings(default_settings()):
            if "".join(path[:-1][:1]) == group:
                shown = to_text(value) + "".join(
                    f" ({label}: {to_text(values[name])})"
                    for label, values in others.items()
                    if values[name] != value
                )
                lines.append(_row(f"`{name}`", shown.replace(",", ", "), meaning))
        lines.append("")
    return "\n".join(lines)


def commands_page() -> str:
    found = dict(commands())
    rows = {
        name: {_parameter(each): each.opts[0] for each in command.params if not each.hidden}
        for name, command in found.items()
    }
    uses = Counter(row for of in rows.values() for row, flag in of.items() if flag[0] == "-")
    flags = {row: flag for of in rows.values() for row, flag in of.items()}
    # A flag that is common in two meanings is described once in the more usual one.
    common: dict[str, str] = {}
    for row, count in uses.most_common():
        if count >= _COMMON_FROM:
            common.setdefault(flags[row], row)
    lines = [_COMMANDS, _PARAMETERS, *(common[flag] for flag in sorted(common)), ""]
    for name, command in found.items():
        lines.append(f"## `{name}`\n\n{command.help}\n")
        if own := [row for row, flag in rows[name].items() if common.get(flag) != row]:
            lines += [_PARAMETERS, *own, ""]
        if shared := [f"`{flag}`" for row, flag in rows[name].items() if common.get(flag) == row]:
            lines.append(f"Common options: {', '.join(shared)}.\n")
    return "\n".join(lines)


def commands(command: Any = None, name: str = "slotstream") -> Iterator[tuple[str, Any]]:
    """Yield every command that users see, by the words that call it."""
    command = command or typer.main.get_command(create_app())
    if not hasattr(command, "commands"):
        yield name, command
        return
    for word, below in command.commands.items():
        if not below.hidden:
            yield from commands(below, f"{name} {word}")


def _parameter(parameter: Any) -> str:
    kind, default = parameter.type_descriptor.annotation, parameter.default
    value = parameter.metavar or ("" if kind is bool else parameter.name.upper())
    if get_origin(kind) is Literal:
        value = "|".join(get_args(kind))
    flags = " / ".join(f for f in parameter.opts + parameter.secondary_opts if f.startswith("-"))
    if isinstance(default, Enum):
        default = default.value
    shown = "" if default is None or default is False else to_text(default)
    if isinstance(parameter.show_default, str):
        shown = parameter.show_default
    spelling = f"`{f'{flags} {value}'.strip()}`"
    return _row(spelling, "required" if parameter.required else shown, parameter.help or "")


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


PAGES = {"commands.md": commands_page, "settings.md": settings_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (FOLDER / file_name).write_text(page(), encoding="utf-8")
