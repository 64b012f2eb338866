"""Makes many frozen dataclasses from columns of values."""

from collections import deque
from collections.abc import Iterable
from dataclasses import fields
from itertools import repeat
from typing import Any, TypeVar

_AT_ONCE = 256  # these stay in the processor's cache from one field to the next

_Record = TypeVar("_Record")


def from_columns(kind: type[_Record], count: int, **columns: Iterable[Any]) -> list[_Record]:
    """Return what `kind(...)` makes of each row. It must have slots, and every field a column.

    A frozen class's `__init__` looks each field up anew, which takes longer than parsing it did.
    """
    records = list(map(object.__new__, repeat(kind, count)))
    setters = [(getattr(kind, f.name).__set__, iter(columns[f.name])) for f in fields(kind)]  # type: ignore[arg-type]
    for start in range(0, count, _AT_ONCE):
        some = records[start : start + _AT_ONCE]
        for setter, values in setters:
            deque(map(setter, some, values), maxlen=0)
    if check := getattr(kind, "__post_init__", None):
        deque(map(check, records), maxlen=0)
    return records
