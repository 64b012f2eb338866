"""The flight list: searched, filtered, sorted, and exported."""

import io
from dataclasses import dataclass, fields
from typing import Any, Literal

from pydantic import Field

from slotstream.formats.output import write_csv
from slotstream.network.fields import MAX_DELAY_MIN, Text
from slotstream.network.times import format_utc
from slotstream.revision.results import Status
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, RunInfo, run_info
from slotstream_services.monitor.views.regulation import RegulationQuery, regulation
from slotstream_services.store.snapshot.flight_rows import (
    FlightRow,
    FlightSearch,
    page_of_flights,
    search_flights,
)
from slotstream_services.store.snapshot.run import RunSnapshot

SortKey = Literal[
    "callsign",
    "flight_id",
    "operator",
    "adep",
    "ades",
    "status",
    "eobt",
    "etot",
    "ctot",
    "mpr",
    "delay_min",
    "reactionary_delay_min",
    "non_atm_delay_min",
]


class FlightsQuery(AtQuery):
    q: Text = Field(
        "", description="Words, each part of a callsign, id, registration, operator or airport"
    )
    status: Status | None = None
    adep: Text = Field("", description="Start of the departure airport's code")
    ades: Text = Field("", description="Start of the destination's code")
    operator: Text = Field("", description="The operator's code")
    regulation: Text = Field("", description="A regulation that the flight is subject to")
    mpr: Text = Field("", description="The flight's most penalising regulation")
    listed_by: Text = Field("", description="A regulation whose own view lists the flight")
    min_delay_min: int | None = Field(None, ge=0, le=MAX_DELAY_MIN, description="Least ATFM delay")
    sort: SortKey = "delay_min"
    order: Literal["asc", "desc"] = "desc"
    page: int = Field(1, ge=1, le=1_000_000)
    per_page: int = Field(50, ge=1, le=1000)


@dataclass(frozen=True)
class FlightsView:
    """`matching` counts the flights on all pages."""

    run: RunInfo
    matching: int
    page: int
    per_page: int
    flights: list[FlightRow]


def flight_list(cache: TrafficCache, snapshot: RunSnapshot, query: FlightsQuery) -> FlightsView:
    """A page of the flights that match."""
    search, offset = _search(cache, snapshot, query), (query.page - 1) * query.per_page
    found, matching = page_of_flights(snapshot, search, query.per_page, offset)
    return FlightsView(run_info(snapshot), matching, query.page, query.per_page, found)


def flights_csv(cache: TrafficCache, snapshot: RunSnapshot, query: FlightsQuery) -> str:
    """Return every flight that matches, whatever the page."""
    header = [field.name for field in fields(FlightRow)]
    times = [header.index(name) for name in ("eobt", "etot", "ctot")]

    def cells(row: FlightRow) -> list[Any]:
        values = [getattr(row, name) for name in header]
        for n in times:
            values[n] = values[n] and format_utc(values[n])
        return values

    text = io.StringIO()
    write_csv(text, header, map(cells, search_flights(snapshot, _search(cache, snapshot, query))))
    return text.getvalue()


def _search(cache: TrafficCache, snapshot: RunSnapshot, query: FlightsQuery) -> FlightSearch:
    listed = None
    if query.listed_by:
        view = regulation(cache, snapshot, RegulationQuery(id=query.listed_by))
        listed = [row.flight.flight_id for row in view.flights]
    return FlightSearch(
        words=query.q.split(),
        status=query.status,
        adep=query.adep,
        ades=query.ades,
        operator=query.operator,
        regulation_id=query.regulation,
        mpr=query.mpr,
        flight_ids=listed,
        min_delay_min=query.min_delay_min,
        sort=query.sort,
        descending=query.order == "desc",
    )
