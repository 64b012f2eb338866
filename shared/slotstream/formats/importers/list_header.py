"""Refuses a flight list whose header does not suffice, and says what was and was not read."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple, NoReturn

from slotstream.errors import InputError
from slotstream.formats.importers import list_columns as fields
from slotstream.formats.reading import quoted, some
from slotstream.formats.table import Table
from slotstream.formats.table.header import key

_SAYS_UTC = re.compile(r"(?<![a-z])(utc|gmt|z|zulu)\W*$", re.IGNORECASE)
_TIMES = (*fields.PLANNED_TIMES, *fields.ACTUAL_TIMES)


class _Meaning(NamedTuple):
    """The `effect` of leaving a heading unread, unless one group in `settled_by` is known."""

    pattern: str
    settled_by: tuple[str, ...]
    effect: str
    remedy: str


_MEANINGS = (
    _Meaning(
        "^(day|dag|tag|jour|dia|data|fecha)$|(?<!up)dat(e|um)",
        ("dates", "valid_from", "valid_to"),
        "clock times are all put on one day",
        "--map date=HEADING",
    ),
    _Meaning(
        "^eff|valid|season|^period|discont|expir|gultig",
        ("dates", "valid_from valid_to"),
        "its rows are taken to hold on every date",
        "--map valid_from=HEADING and valid_to=HEADING",
    ),
    _Meaning(
        "weekday|days?of(week|op)|opdays|operatingday|^dow$|^freq|^(mon|monday|sun|sunday)$",
        ("dates", "weekdays"),
        "its rows are taken to hold on every day of the week",
        "--map weekdays=HEADING",
    ),
    _Meaning(
        "^arr.*day|days?(offset|change|diff|adj|ind)|nextday|overnight|datevar",
        ("dates arrival_date", "arrival_day"),
        "each arrival is put at the first such time after its departure",
        "--map arrival_day=HEADING",
    ),
    _Meaning(
        "^(sched|sch(dep|arr)|plan|crs).*(dep|arr|time|block|out|in$)|(dep|arr).*(sched|plan)",
        ("std sta schedule", "time"),
        "other times are taken as the schedule",
        "--map std=HEADING and sta=HEADING",
    ),
    _Meaning(
        "duration|elapsed|enroute|^eet|(flight|flying|air|block|trip)(time|min|hours)|^block$",
        ("both_ends", *fields.DURATIONS),
        "the time at the other end is estimated from the distance",
        "--map eet=HEADING, eet_min=HEADING or block_min=HEADING",
    ),
    _Meaning(
        "timezone|^tz|tz$|(utc|gmt|zulu)(offset|var|diff)|timemode",
        ("zone",),
        "times without an offset are taken as UTC",
        "--timezone",
    ),
    _Meaning(
        "cancel|^(cnl|cnx|cxl)",
        ("cancelled", "status"),
        "cancelled flights are kept",
        "--map cancelled=HEADING",
    ),
    _Meaning(
        "codeshare|duplicate|^dup(marker)?$|operatedby",
        ("duplicate", "operating"),
        "a codeshare may count as a flight of its own",
        "--map duplicate=HEADING",
    ),
    _Meaning(
        "^(noof|numberof|num)?stops$|^via$",
        ("stops",),
        "a journey with stops counts as one flight",
        "--map stops=HEADING",
    ),
)


def check_list_header(table: Table, home: str, has_zone: bool, wants_delays: bool) -> None:
    """`home` is the airport that the user has named, if any."""

    def refuse(problem: str, field: str | None = None) -> NoReturn:
        raise InputError(problem, file=table.path, line=table.header_line, field=field)

    def refuse_without(name: str, advice: str = "") -> NoReturn:
        seen = some([heading for heading in table.headings if heading], 25)
        refuse(
            f"no column gives {name}; name it with --map {name}=HEADING{advice}. "
            f"The header has {seen}"
        )

    found = table.found
    lacking = [name for name in ("adep", "ades") if name not in found]
    names_one = len(lacking) == 1 or "airport" in found
    if lacking and not (home and names_one):
        refuse_without(lacking[0], ", or give the list's own airport with --airport" * names_one)
    if not found.keys() & _TIMES:
        refuse_without("eobt")
    if wants_delays and not found.keys() & fields.DELAYS:
        for name, needed in (
            ("actual_departure", fields.ACTUAL_TIMES),
            ("std", fields.PLANNED_TIMES),
        ):
            if not found.keys() & needed:
                refuse_without(name, ", or do without --delays")
    if has_turnarounds(found) and not home:
        refuse("has an arrival and a departure in each row; name their airport with --airport")
    needed_times = _TIMES if wants_delays or not has_plan(found) else fields.PLANNED_TIMES
    for name in (name for name in needed_times if name in found.keys() - fields_in_utc(table)):
        if not has_zone and fields.says_local(found[name]):
            problem = "holds local times; give --timezone local, or a zone such as Europe/Paris"
            refuse(problem, table.field(name))


def has_turnarounds(found: Collection[str]) -> bool:
    return "arrival_callsign" in found and "departure_callsign" in found


def has_plan(found: Collection[str]) -> bool:
    return any(name in found for name in (*fields.PLANNED_TIMES, *fields.DELAYS))


def fields_in_utc(table: Table) -> set[str]:
    return {name for name in _TIMES if _SAYS_UTC.search(table.found.get(name, ""))}


def column_notes(table: Table) -> Iterator[str]:
    yield "columns read: " + ", ".join(f"{quoted(h)} as {n}" for n, h in table.found.items())
    yield from table.choices()
    if table.unread:
        yield f"columns not read, for which there is --map: {some(table.unread, 25)}"
    if not has_plan(table.found):
        yield "the list has no planned times, so the actual ones are taken, delays included"


def unread_meanings(table: Table, has_dates: bool, has_zone: bool) -> Iterator[str]:
    """Warn of the unread columns that look as if they change what a row means."""
    known = {*table.found, "dates" * has_dates, "zone" * bool(has_zone or fields_in_utc(table))}
    bare = {key(name) for names in fields.BARE_TIMES.values() for name in names}
    if bare.isdisjoint(key(table.found.get(name, "")) for name in ("std", "sta")):
        known.add("schedule")
    ends = (
        (*fields.DEPARTURES, "actual_departure", "actual_take_off"),
        (*fields.ARRIVALS, "actual_arrival"),
    )
    if all(known.intersection(end) for end in ends):
        known.add("both_ends")
    unread = table.unread
    for meaning in _MEANINGS:
        alike = [heading for heading in unread if re.search(meaning.pattern, key(heading))]
        if alike and not any(known.issuperset(each.split()) for each in meaning.settled_by):
            yield f"{quoted(alike[0])} is not read, so {meaning.effect}; see {meaning.remedy}"
