"""Everything that decides a run's results, apart from its events."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from slotstream.allocation.settings import Settings
from slotstream.errors import InputError
from slotstream.network.fields import first_fault
from slotstream.network.rules import Rules, RuleSet


class RunSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    allocation: Settings = Settings()
    rules: Rules = Rules()
    reactionary: bool = Field(True, description="Delay knocks on along each aircraft's rotation")
    delays: bool = Field(True, description="A replay plays the scenario's delay events")
    cold: bool = Field(False, description="Every revision is solved from nothing")
    tick_min: int = Field(5, ge=1, le=60, description="Time between a replay's revisions")
    propose_reroutes: bool = Field(
        False, description="Reroutes are proposed to the operator, not imposed"
    )
    retention_h: int | None = Field(
        None, ge=1, description="Flights and regulations are forgotten this long after they end"
    )


# What a live run has unless told otherwise: only an operator refiles, and the run never ends.
LIVE_DEFAULTS: dict[str, Any] = {"propose_reroutes": True, "retention_h": 24}


class Setting(NamedTuple):
    """One setting under the name that users give it. `path` leads to it from `RunSettings`."""

    name: str
    path: tuple[str, ...]
    value: object
    meaning: str


def list_settings(group: BaseModel, path: tuple[str, ...] = ()) -> Iterator[Setting]:
    for name, field in type(group).model_fields.items():
        value, here = getattr(group, name), (*path, name)
        if isinstance(value, BaseModel):
            yield from list_settings(value, here)
        else:
            yield Setting(".".join(here[1:]) or name, here, value, field.description or "")


def named_settings(values: Mapping[str, object], rules: RuleSet = "operational") -> RunSettings:
    """Build settings from values by name. Text is converted; lists are separated by commas."""
    defaults = RunSettings(rules=Rules.named(rules))
    known, tree = {each.name: each for each in list_settings(defaults)}, defaults.model_dump()
    for name, value in values.items():
        if name not in known:
            near = get_close_matches(name, known, n=1)
            hint = f"did you mean {near[0]}?" if near else "`slotstream settings` lists them"
            raise InputError(f"there is no setting {name!r}; {hint}")
        *groups, leaf = known[name].path
        branch = tree
        for group in groups:
            branch = branch[group]
        branch[leaf] = from_text(value, known[name].value)
    try:
        return RunSettings.model_validate(tree)
    except ValidationError as error:
        fault = first_fault(error)
        name = (fault.field or "").removeprefix("allocation.").removeprefix("rules.")
        raise InputError(f"setting {name}: {fault.problem}") from None


def from_text(value: object, default: object) -> object:
    """Undo `to_text` as far as pydantic will not."""
    if isinstance(value, str) and isinstance(default, tuple):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    return None if value == "none" else value


def to_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else str(value).lower()
