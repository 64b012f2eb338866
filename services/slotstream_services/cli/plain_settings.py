"""`--set` for commands whose settings are one flat model of their own."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from pydantic import BaseModel

from slotstream.errors import InputError


def assigned(
    model: type[BaseModel], flags: Mapping[str, object], assignments: Sequence[str] | None
) -> dict[str, object]:
    """Return the flags that were given, and then the `--set` values, by their settings' names."""
    values: dict[str, object] = {name: value for name, value in flags.items() if value is not None}
    for assignment in assignments or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        name = name.replace("-", "_")
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
        if name not in model.model_fields:
            near = get_close_matches(name, model.model_fields, n=1)
            hint = f"did you mean {near[0]}?" if near else "--help lists them"
            raise InputError(f"there is no setting {name!r}; {hint}")
        values[name] = None if text == "none" else text
        if isinstance(model.model_fields[name].default, tuple):
            values[name] = tuple(part.strip() for part in text.split(",") if part.strip())
    return values


def describe_settings(model: type[BaseModel]) -> str:
    """List a model's settings for a command's epilog, where a blank line is a line break."""
    lines = [
        f"{name}={_shown(field.default)}: {field.description}."
        for name, field in model.model_fields.items()
    ]
    return "\n\n".join(["Settings for --set, with their defaults:", *lines])


def _shown(default: object) -> str:
    if isinstance(default, tuple):
        return ",".join(default)
    return f"{default:g}" if isinstance(default, float) else str(default).lower()
