"""Where two runs differ, flight by flight."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from slotstream.formats.result_reading import FlightResult
from slotstream.network.times import format_utc
from slotstream.network.updates import CtotUpdate

_TIMES = ("eobt", "etot", "ctot", "issued_at")
# Ids number the messages of a whole run, so they differ after any other flight's difference.
_MESSAGE_FIELDS = ("type", "ctot", "issued_at", "eobt", "etot", "mpr", "regulations", "cause")


class Difference(NamedTuple):
    flight_id: str
    what: str
    first: str
    second: str


@dataclass(frozen=True)
class Comparer:
    """Times that are `tolerance_s` apart or less count as equal."""

    tolerance_s: float = 0

    def allocations(
        self, first: Iterable[FlightResult], second: Iterable[FlightResult]
    ) -> Iterator[Difference]:
        ones, others = ({flight.flight_id: flight for flight in run} for run in (first, second))
        for flight_id in sorted(ones.keys() | others.keys()):
            one, other = ones.get(flight_id), others.get(flight_id)
            if one is None or other is None:
                present = ("absent" if flight is None else flight.status for flight in (one, other))
                yield Difference(flight_id, "flight", *present)
            else:
                for name, *values in self._unequal(one, other, FlightResult._fields):
                    yield Difference(flight_id, name, *values)

    def messages(
        self, first: Iterable[CtotUpdate], second: Iterable[CtotUpdate]
    ) -> Iterator[Difference]:
        """Yield the first difference in each flight's messages, from which the rest follow."""
        ones, others = _by_flight(first), _by_flight(second)
        for flight_id in sorted(ones.keys() | others.keys()):
            for number, (one, other) in enumerate(
                zip_longest(ones[flight_id], others[flight_id]), 1
            ):
                if one is None or other is None:
                    sent = ("none" if update is None else update.type for update in (one, other))
                    yield Difference(flight_id, f"message {number}", *sent)
                    break
                if unequal := next(self._unequal(one, other, _MESSAGE_FIELDS), None):
                    yield Difference(flight_id, f"message {number} {unequal[0]}", *unequal[1:])
                    break

    def _unequal(
        self, one: object, other: object, names: Sequence[str]
    ) -> Iterator[tuple[str, str, str]]:
        for name in names:
            a, b = getattr(one, name), getattr(other, name)
            close = name in _TIMES and None not in (a, b) and abs(a - b) <= self.tolerance_s
            if a != b and not close:
                yield name, _shown(a), _shown(b)


def _shown(value: int | str | tuple[str, ...] | None) -> str:
    if isinstance(value, int):
        return format_utc(value)
    return (" ".join(value) if isinstance(value, tuple) else value) or "none"


def _by_flight(updates: Iterable[CtotUpdate]) -> defaultdict[str, list[CtotUpdate]]:
    found = defaultdict(list)
    for update in sorted(updates, key=lambda update: update.sequence):
        found[update.flight_id].append(update)
    return found
