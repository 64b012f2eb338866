"""Named kinds of day. Each module here defines `PRESET`, and is known by its own name."""

import pkgutil
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import NamedTuple

from slotstream.errors import InputError
from slotstream.network.scenario import Scenario
from slotstream.synthetic.settings import DaySettings


class Preset(NamedTuple):
    """Values for `DaySettings`. `finish` reshapes the day, and `build` makes another kind.

    `command` is what such a day is meant for, if that is not a plain `solve`.
    """

    summary: str
    settings: Mapping[str, object]
    finish: Callable[[Scenario, DaySettings], Scenario] = lambda scenario, _: scenario
    build: Callable[[DaySettings], Scenario] | None = None
    command: tuple[str, ...] = ()


def names() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]


def load(name: str) -> Preset:
    if name not in names():
        known = "".join(f"\n  {each}: {load(each).summary}" for each in names())
        raise InputError(f"there is no preset {name!r}; expected one of:{known}")
    preset: Preset = import_module(f"{__name__}.{name.replace('-', '_')}").PRESET
    return preset
