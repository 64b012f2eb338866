"""Everything that decides a run's results, apart from its events."""

from collections.abc import Iterator, Mapping
from copy import deepcopy
from difflib import get_close_matches
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from slotstream.allocation.registry import check_method
from slotstream.allocation.settings import Settings
from slotstream.errors import InputError
from slotstream.network.fields import first_fault
from slotstream.network.rules import Rules, RuleSet
from slotstream.revision.policies import DEFAULT_POLICY, POLICIES


class RunSettings(BaseModel):
    """The fields' own defaults are the `paper` policy, so that stored settings which lack a newer
    field keep their meaning. What a user gets by default is `default_settings()`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    allocation: Settings = Settings()
    rules: Rules = Rules()
    reactionary: bool = Field(True, description="Delay knocks on along each aircraft's rotation")
    knock_on_forecast_only: bool = Field(
        False, description="Knock-on counts in the cost, but moves no later leg's EOBT"
    )
    knock_on_factor: float = Field(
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

    @property
    def unfolding_allocation(self) -> Settings:
        """What a replay or a live run allocates with."""
        weight = self.allocation.reactionary_weight * self.knock_on_factor
        return self.allocation.model_copy(update={"reactionary_weight": weight})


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


def settings_tree(values: Mapping[str, object], own_code: bool = False) -> dict[str, Any]:
    """Nest values that are given by their flat names, as `RunSettings` has them.

    Values that are nested already, and names that are not known, stay where they are. Text is
    converted, and lists may be separated by commas. `policy` fills in what is not given. Only a
    caller who may run `own_code` can name a method that is neither built in nor installed.
    """
    known, values = {each.name: each for each in list_settings(RunSettings())}, dict(values)
    policy = values.pop("policy", DEFAULT_POLICY)
    if not isinstance(policy, str) or policy not in POLICIES:
        raise ValueError(f"policy: expected {' or '.join(POLICIES)}")
    tree = deepcopy({name: value for name, value in values.items() if name not in known})
    for name, given in {**POLICIES[policy], **values}.items():
        if name in known:
            value = from_text(given, known[name].value)
            stated = _set_default(tree, known[name].path, value)
            if name in values and stated is not value and stated != value:
                raise ValueError(f"{name} is given twice, as {value!r} and as {stated!r}")
    allocation = tree.get("allocation")
    if isinstance(allocation, dict) and isinstance(method := allocation.get("method"), str):
        check_method(method, own_code)
    return tree


def _set_default(tree: dict[str, Any], path: tuple[str, ...], value: object) -> object:
    for group in path[:-1]:
        tree = tree.setdefault(group, {})
        if not isinstance(tree, dict):
            raise ValueError(f"expected {group} to hold settings by name")
    return tree.setdefault(path[-1], value)


def named_settings(values: Mapping[str, object], rules: RuleSet = "operational") -> RunSettings:
    """Build settings from values by their flat names, or nested."""
    values, names = _flattened(values), [each.name for each in list_settings(RunSettings())]
    for name in values:
        if name not in names and name != "policy":
            near = get_close_matches(name, names, n=1)
            hint = f"did you mean {near[0]}?" if near else "`slotstream settings` lists them"
            raise InputError(f"there is no setting {name!r}; {hint}")
    try:
        tree = settings_tree(values, own_code=True)
        tree["rules"] = Rules.named(rules).model_dump() | tree.get("rules", {})
        return RunSettings.model_validate(tree)
    except ValidationError as error:
        fault = first_fault(error)
        name = (fault.field or "").removeprefix("allocation.").removeprefix("rules.")
        raise InputError(f"setting {name}: {fault.problem}") from None
    except ValueError as error:
        raise InputError(f"setting {error}") from None


def default_settings() -> RunSettings:
    return named_settings({})


def with_arguments(
    values: Mapping[str, object], arguments: Mapping[str, object], rules: RuleSet = "operational"
) -> RunSettings:
    """Build settings from values by name and from the arguments or flags that the user gave.

    Neither overrides the other: a setting that both give must have one value.
    """
    values = _flattened(values)
    settings = named_settings({**values, **arguments}, rules)
    twice = [name for name in arguments if name in values]
    other = named_settings({**arguments, **values}, rules) if twice else settings
    final, given = ({s.name: s.value for s in list_settings(each)} for each in (settings, other))
    final["policy"], given["policy"] = arguments.get("policy"), values.get("policy")
    for name in twice:
        if given[name] != final[name]:
            raise InputError(
                f"setting {name} is given twice, as {to_text(final[name])} and as "
                f"{to_text(given[name])}; give it once"
            )
    return settings


def _flattened(values: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for name, value in values.items():
        inner = {prefix + name: value}
        if isinstance(value, Mapping):
            # The two outer groups are no part of a setting's flat name.
            inner = _flattened(value, "" if name in ("allocation", "rules") else f"{prefix}{name}.")
        for twice in (name for name in inner if flat.get(name, inner[name]) != inner[name]):
            raise InputError(f"setting {twice} is given twice; give it once")
        flat |= inner
    return flat


def from_text(value: object, default: object) -> object:
    """Undo `to_text` as far as pydantic will not."""
    if isinstance(value, str) and isinstance(default, tuple):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    return None if value == "none" else value


def to_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else str(value).lower()
