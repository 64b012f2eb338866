"""Writes the reference pages that come from the code. A test holds them current."""

from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from slotstream.revision.policies import DEFAULT_POLICY, POLICIES
from slotstream.revision.settings import default_settings, list_settings, named_settings, to_text
from slotstream_services.cli.app import create_app

FOLDER = Path(__file__).parent / "reference"
_MADE = "<!-- Written by `make docs`; edit the code instead. -->"

_COMMANDS = f"""\
{_MADE}

# Commands

The exit status is 0 when done, 2 for bad input or usage, and 1 for anything else. `--set` takes
[settings](settings.md), except where a command's `--help` lists its own. Servers and tokens come
from the [environment](environment.md).
"""

_SETTINGS = f"""\
{_MADE}

# Settings

Give any of these as `--set NAME=VALUE`, as often as needed, or in the library's `options`. Lists
are separated by commas, and `none` switches an optional setting off. A run keeps the settings that
it started with, and `summary.json` records them. [Slot rules](slot-rules.md) and
[choosing a method](../methods/choosing.md) explain them in context.

The defaults are those of the `{DEFAULT_POLICY}` [policy](../methods/choosing.md#policies). Where
another policy differs, its value follows in brackets.
"""

_GROUPS = {"allocation": "Allocation", "rules": "Slot rules", "": "Runs"}


def settings_page() -> str:
    lines = [_SETTINGS]
    by_policy = {
        policy: {
            each.name: each.value for each in list_settings(named_settings({"policy": policy}))
        }
        for policy in POLICIES
    }
    for group, title in _GROUPS.items():
        lines += [f"## {title}\n", "| Setting | Default | Meaning |", "|---|---|---|"]
        for name, path, value, meaning in list_settings(default_settings()):
            if "".join(path[:-1][:1]) == group:
                shown = to_text(value) + "".join(
                    f" (`{policy}`: {to_text(values[name])})"
                    for policy, values in by_policy.items()
                    if values[name] != value
                )
                lines.append(_row(f"`{name}`", shown.replace(",", ", "), meaning))
        lines.append("")
    return "\n".join(lines)


def commands_page() -> str:
    root = typer.main.get_command(create_app())
    return "\n".join([_COMMANDS, *_sections(root, "slotstream")])


def _sections(command: Any, name: str) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, below in command.commands.items():
            if not below.hidden:
                yield from _sections(below, f"{name} {word}")
        return
    yield f"## `{name}`\n\n{command.help}\n"
    if parameters := [each for each in command.params if not each.hidden]:
        yield "| Argument | Default | Meaning |\n|---|---|---|"
        yield from map(_parameter, parameters)
        yield ""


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
