"""Everything that decides a run's results, apart from its events."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import reduce
from math import inf
from operator import getitem
from typing import Any, NamedTuple, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from slotstream.allocation.registry import check_method
from slotstream.allocation.rolling import RoomForExcess
from slotstream.allocation.settings import Settings
from slotstream.errors import InputError
from slotstream.geo.airports import EUROPE
from slotstream.network.fields import first_fault
from slotstream.network.rules import Rules, RuleSet
from slotstream.revision.policies import DEFAULT_POLICY, POLICIES
from slotstream.revision.retired_settings import RETIRED, in_present_form


class RunSettings(BaseModel):
    """The fields' own defaults are the `paper` policy, so that stored settings which lack a newer
    field keep their meaning. What a user gets by default is `default_settings()`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    allocation: Settings = Settings()
    rules: Rules = Rules()
    reactionary: bool = Field(True, description="Delay is passed on along each aircraft's rotation")
    knock_on_forecast_only: bool = Field(
        False, description="Reactionary delay counts in the cost, but moves no later leg's EOBT"
    )
    reactionary_factor: float = Field(
        1.0,
        ge=1,
        le=100,
        description="Multiplies `reactionary_weight` as a day unfolds, where later legs lose slots",
    )
    delays: bool = Field(True, description="A replay plays the scenario's delay events")
    cold: bool = Field(False, description="Every revision is solved from nothing")
    tick_min: int = Field(5, ge=1, le=60, description="Time between a replay's revisions")
    propose_reroutes: bool = Field(
        False, description="Reroutes are proposed to the operator, not imposed"
    )
    retention_h: int | None = Field(
        None, ge=1, description="Flights and regulations are forgotten this long after they end"
    )
    retired: dict[str, float] = Field(
        {},
        exclude_if=lambda used: not used,
        description="Settings of an earlier release that a stored run was made with",
    )

    @classmethod
    def from_stored(cls, stored_json: str) -> Self:
        return cls.model_validate(in_present_form(stored_json))

    @property
    def unfolding_allocation(self) -> Settings:
        """What a replay or a live run allocates with."""
        allocation, capacity = self.allocation, self.allocation.capacity
        if allocation.ceiling:
            rolling = RoomForExcess(**dict(capacity.rolling))
            capacity = capacity.model_copy(update={"rolling": rolling})
        weight = allocation.reactionary_weight * self.reactionary_factor
        return allocation.model_copy(update={"reactionary_weight": weight, "capacity": capacity})


# What a live run has unless told otherwise: only an operator refiles or delays its flight, only
# Europe holds departures, no flight waits for a closure that is over, and the run never ends.
LIVE_DEFAULTS: dict[str, Any] = {
    "propose_reroutes": True,
    "knock_on_forecast_only": True,
    "atfm_area": EUROPE,
    "release_after_closure": True,
    "retention_h": 24,
}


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
        elif name != "retired":
            yield Setting(".".join(here[1:]) or name, here, value, field.description or "")


_FIELD_DEFAULTS = {each.name: each for each in list_settings(RunSettings())}


def values_of(settings: RunSettings) -> dict[str, Any]:
    """Return every setting by its name, as JSON can hold it."""
    return {
        each.name: to_text(each.value) if each.value == inf else each.value
        for each in list_settings(settings)
    }


def named_settings(
    values: Mapping[str, object], base: RunSettings | None = None, own_code: bool = True
) -> RunSettings:
    """Lay values over `base`, or over the defaults. Only `own_code` lets a method be MODULE:NAME.

    Text is converted, and lists may be separated by commas. A `policy` stands for all the settings
    in which policies differ, and gives way to those that are named as well.
    """
    values = dict(values)
    if base is None or "policy" in values:
        values = _policy_values(values.pop("policy", DEFAULT_POLICY)) | values
    tree = (base or RunSettings()).model_dump()
    for name, value in values.items():
        if name not in _FIELD_DEFAULTS:
            raise InputError(_no_such_setting(name, value))
        setting = _FIELD_DEFAULTS[name]
        reduce(getitem, setting.path[:-1], tree)[setting.path[-1]] = from_text(value, setting.value)
    try:
        settings = RunSettings.model_validate(tree)
        if "method" in values:
            check_method(settings.allocation.method, own_code)
    except ValidationError as error:
        fault = first_fault(error)
        name = (fault.field or "").removeprefix("allocation.").removeprefix("rules.")
        raise InputError(f"setting {name}: {fault.problem}") from None
    except ValueError as error:
        raise InputError(f"setting {error}") from None
    return settings


def default_settings() -> RunSettings:
    return named_settings({})


def _policy_values(policy: object) -> dict[str, object]:
    if not isinstance(policy, str) or policy not in POLICIES:
        raise InputError(f"setting policy: expected {' or '.join(POLICIES)}")
    governed = {name: _FIELD_DEFAULTS[name].value for each in POLICIES.values() for name in each}
    return governed | dict(POLICIES[policy])


def _no_such_setting(name: str, value: object) -> str:
    if name in RETIRED:
        return f"setting {name} has been removed: {RETIRED[name]}"
    if isinstance(value, Mapping):
        hint = "give each setting by its flat name, such as tis_min or capacity.model"
    elif near := get_close_matches(name, [*_FIELD_DEFAULTS, "policy"], n=1):
        hint = f"did you mean {near[0]}?"
    else:
        hint = "`slotstream settings --all` lists them"
    return f"there is no setting {name[:100]!r}; {hint}"


def given_values(
    values: Mapping[str, object], arguments: Mapping[str, object], rules: RuleSet | None = None
) -> dict[str, object]:
    """Join values by name with the arguments or flags that the user gave, and with a set of rules.

    The rules give way to both. A setting that the other two both give must have one value.
    """
    for name in sorted(arguments.keys() & values.keys()):
        one, other = arguments[name], values[name]
        if named_settings({name: one}) != named_settings({name: other}):
            raise InputError(
                f"setting {name} is given twice, as {to_text(one)} and as {to_text(other)}; "
                "give it once"
            )
    return {**({} if rules is None else _rule_values(rules)), **values, **arguments}


def _rule_values(rules: RuleSet) -> dict[str, object]:
    """Return the settings in which the sets of rules differ."""
    others = [Rules.named(each) for each in get_args(RuleSet)]
    return {
        name: value
        for name, value in Rules.named(rules)
        if any(getattr(each, name) != value for each in others)
    }


def from_text(value: object, default: object) -> object:
    """Undo `to_text` as far as pydantic will not."""
    if isinstance(value, str) and isinstance(default, tuple):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    return None if value == "none" else value


def to_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else str(value).lower()
