"""`--set` for commands whose settings are one flat model of their own."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from slotstream.errors import InputError
from slotstream.network.fields import first_fault
from slotstream.revision.settings import from_text, to_text
from slotstream_services.cli.options import split_assignments

_Settings = TypeVar("_Settings", bound=BaseModel)


def assigned(
    model: type[BaseModel], flags: Mapping[str, object], assignments: Sequence[str] | None
) -> dict[str, object]:
    """Return the flags that were given, and then the `--set` values, by their settings' names."""
    values: dict[str, object] = {name: value for name, value in flags.items() if value is not None}
    for name, text in split_assignments(assignments).items():
        if name not in model.model_fields:
            near = get_close_matches(name, model.model_fields, n=1)
            hint = f"did you mean {near[0]}?" if near else "--help lists them"
            raise InputError(f"there is no setting {name!r}; {hint}")
        values[name] = from_text(text, model.model_fields[name].default)
    return values


def validated(model: type[_Settings], values: Mapping[str, object]) -> _Settings:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        fault = first_fault(error)
        raise InputError(f"setting {fault.field}: {fault.problem}") from None


def describe_settings(model: type[BaseModel]) -> str:
    """List a model's settings, for a command's epilog."""
    lines = [
        f"{name}={to_text(field.default)}: {field.description}."
        for name, field in model.model_fields.items()
    ]
    return "\n".join(["Settings for --set, with their defaults:", *lines])
