"""The regulation list of the Network Manager's reporting portal (NMIR), which has no rates."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path

from slotstream.errors import InputError
from slotstream.formats.importers.b2b_locations import aerodrome_names
from slotstream.formats.importers.b2b_regulations import ListedRegulation
from slotstream.formats.importers.job import Job
from slotstream.formats.importers.report import Place
from slotstream.formats.reading import Reading
from slotstream.formats.scenario import layout
from slotstream.formats.scenario.joint_volumes import set_members
from slotstream.formats.scenario.restrictions import RegulationDraft, span_problem
from slotstream.formats.table import Column, Table, optional
from slotstream.formats.table.header import key, with_headings
from slotstream.formats.text import cells
from slotstream.formats.text.moments import midnight, time
from slotstream.network.regulations import SubPeriod
from slotstream.network.times import DAY


def _reason(value: str) -> str:
    """A letter comes first, as in `W - Weather`."""
    return layout.reason(re.sub(r"^[A-Z]\s+[-\u2013]\s+", "", value))


_LOCATION = optional("Protected Location Id", cells.code)
_COLUMNS = (
    Column("regulation_id", cells.code),
    Column("traffic_volume", cells.traffic_volume, "", ("TV Id",)),
    _LOCATION,
    optional("Protected Location Type", key),
    Column("start", time, specific=layout.START),
    Column("end", time, specific=layout.END),
    Column("announced_at", time, None, ("Regulation Activation Date",)),
    optional("Regulation Cancel Status", key),
    Column("cancelled_at", time, None, ("Regulation Cancel Date", "Reg. Cancel Date")),
    Column("reason", _reason, "", ("Regulation Reason Name",)),
    Column("rate", layout.rate, None),
)


def is_regulation_list(path: Path, reading: Reading) -> bool:
    try:
        with Table(path, [_LOCATION], Reading(reading.encoding), check_spelling=False) as table:
            return bool(table.found)
    except InputError:  # The reader of the usual tables says what is wrong.
        return False


def read_regulation_list(
    path: Path, job: Job, mapped: Mapping[str, str] | None
) -> Iterator[ListedRegulation]:
    """Yield the regulations near the job's day, each until it ended or was cancelled."""
    with Table(path, with_headings(_COLUMNS, mapped), job.reading, check_spelling=False) as table:
        table.warn_of_unread()
        table.ignore_faults_if(lambda row: _is_far(job.day, row.get("start"), row.get("end")))
        for line, name, volume, location, kind, start, end, *rest in table:
            announced_at, status, cancelled_at, reason, rate = rest
            if _is_far(job.day, start, end):
                continue
            place, span = Place(path, line, name), (start, min(end, cancelled_at or end))
            cancelled = span[1] <= start or (status.startswith("cancel") and not cancelled_at)
            is_reversed = end < start and not cancelled_at
            if (is_reversed or not cancelled) and (problem := span_problem(*span)):
                job.reading.fault(problem, path, line, table.field("end"))
            elif not (volume := volume or location):
                job.reading.fault("is empty; expected a value", path, line, _LOCATION.name)
            else:
                periods = [] if rate is None or cancelled else [(line, SubPeriod(*span, rate))]
                draft = RegulationDraft(name, volume, line, reason, periods=periods)
                names: tuple[str | None, str | None] = None, location or None
                if location and kind.startswith(("aerodrome", "airport")):
                    names = aerodrome_names(volume, location, set_members(location))
                yield ListedRegulation(place, draft, span, cancelled, *names, announced_at)
    job.report.rows_read[path] += table.rows_read


def _is_far(day: date | None, start: int | None, end: int | None) -> bool:
    """A day's flights are in the air from the day before until the day after."""
    if not (day and start and end):
        return False
    return max(start, end) < midnight(day) - DAY or midnight(day) + 2 * DAY < min(start, end)
