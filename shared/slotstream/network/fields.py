"""What the fields of flights, regulations and events may hold, whether read from file or wire."""

from typing import Annotated

from pydantic import ConfigDict, Field, ValidationError

from slotstream.errors import InputError

MAX_TEXT = 128
MAX_TAXI_MIN = 180
MAX_DELAY_MIN = 2880
MAX_RATE = 100_000
MAX_ENTRIES = 1000
MAX_ROUTES = 50
MAX_PERIODS = 500
MAX_PERIOD_DAYS = 31
MAX_WEIGHT = 10_000

# PostgreSQL cannot store NUL, and other control characters would break line-based formats.
_PRINTABLE = r"^[^\x00-\x1f\x7f]*$"

Text = Annotated[str, Field(max_length=MAX_TEXT, pattern=_PRINTABLE)]
Name = Annotated[str, Field(min_length=1, max_length=MAX_TEXT, pattern=_PRINTABLE)]
RunId = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
Rate = Annotated[int, Field(ge=0, le=MAX_RATE, strict=True, description="Entries per hour")]

# A misspelt optional field would otherwise be dropped without a word.
CLOSED = ConfigDict(extra="forbid")


def first_fault(error: ValidationError, skip: int = 0) -> InputError:
    """Restate pydantic's first complaint; `skip` drops leading parts of its location."""
    fault = error.errors(include_url=False, include_input=False)[0]
    problem = fault["msg"].removeprefix("Value error, ")
    if fault["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        problem = "unknown field"
    elif fault["type"] == "string_pattern_mismatch" and fault["ctx"]["pattern"] == _PRINTABLE:
        problem = "expected text without control characters"
    field = ".".join(str(part) for part in fault["loc"][skip:])
    return InputError(_printable(problem), field=_printable(field) or None)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text[:600])
