"""What the fields of flights, regulations and events may hold, whether read from file or wire."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, ValidationError

from slotstream.errors import InputError
from slotstream.text import printable

MAX_TEXT = 128
MAX_TAXI_MIN = 180
MAX_DELAY_MIN = 2880
MAX_RATE = 100_000
MAX_ENTRIES = 1000
MAX_ROUTES = 50
MAX_PERIODS = 500
MAX_PERIOD_DAYS = 31
# A regulation costs memory and time for each of its slots, and for each minute that it spans.
MAX_REGULATION_SLOTS = 250_000
MAX_REGULATED_DAYS = 92
MAX_REGULATION_SPAN_DAYS = 366
# A regulation, or a volume's capacities, that last longer are built only where flights are.
WHOLE_LIMIT_HOURS = 72
# For all of a run's regulations and capacities, as `RunSize` counts them.
MAX_RUN_HOURS = 300_000
SLOTS_COUNTED_AS_HOUR = 1000
MAX_WEIGHT = 10_000
MAX_INTERVAL_MIN = 120

# PostgreSQL cannot store NUL, and other control characters would break line-based formats.
_PRINTABLE = r"^[^\x00-\x1f\x7f]*$"

Text = Annotated[str, Field(max_length=MAX_TEXT, pattern=_PRINTABLE)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_TEXT, pattern=_PRINTABLE)]
RunId = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
Rate = Annotated[int, Field(ge=0, le=MAX_RATE, strict=True, description="Entries per hour")]


def at_most(count: int, least: int | None = None) -> Any:
    """Bound a list. Checking stops at its first fault, as a million would take minutes."""
    return Field(min_length=least, max_length=count, fail_fast=True)


# A field added after schema 1 is left out unless it is used, so that older readers take the rest.
IF_USED = Field(exclude_if=lambda value: value is None or value is False or value in ((), ""))

# A misspelt optional field would otherwise be dropped without a word.
CLOSED = ConfigDict(extra="forbid")

# Building a JSON adapter takes a while, and `solve` uses none.
ON_FIRST_USE = ConfigDict(defer_build=True)


def first_fault(error: ValidationError, skip: int = 0) -> InputError:
    """Restate pydantic's first complaint; `skip` drops leading parts of its location."""
    fault = error.errors(include_url=False, include_input=False)[0]
    problem = fault["msg"].removeprefix("Value error, ")
    if fault["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        problem = "unknown field"
    elif fault["type"] == "union_tag_not_found":
        return InputError("required, such as flight_plan_filed", field="type")
    elif fault["type"] == "union_tag_invalid":
        return InputError(f"expected one of {fault['ctx']['expected_tags']}", field="type")
    elif fault["type"] == "string_pattern_mismatch" and fault["ctx"]["pattern"] == _PRINTABLE:
        problem = "expected text without control characters"
    field = ".".join(str(part) for part in fault["loc"][skip:])
    return InputError(printable(problem[:600]), field=printable(field[:600]) or None)
