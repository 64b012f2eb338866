"""The gateway's routes. Their docstrings are the text of the OpenAPI document."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Path, Request
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ValidationError
from starlette.concurrency import run_in_threadpool

from slotstream.network.fields import MAX_TEXT, first_fault
from slotstream.network.updates import CTOT_UPDATES, REROUTE_PROPOSALS
from slotstream_services.gateway import lookups, openapi
from slotstream_services.gateway.limits import Limits, StreamLimit, TooLarge, TooSlow
from slotstream_services.gateway.models import (
    AirspacesLoaded,
    ClockChange,
    EventStatus,
    FlightStatus,
    NewRun,
    Receipt,
    RunStatus,
)
from slotstream_services.gateway.parameters import (
    RUN,
    After,
    Flights,
    Follow,
    RunId,
    Volumes,
    refuse_unknown,
)
from slotstream_services.gateway.regulation_stream import RegulationStream
from slotstream_services.gateway.streams import Format, MessageStream, Stream, Wakeups
from slotstream_services.gateway.submissions import Submissions
from slotstream_services.store.database import Database
from slotstream_services.store.runs import DEFAULT_LIVE_RUN

M = TypeVar("M", bound=BaseModel)


@dataclass
class Gateway:
    database: Database
    intake: Submissions
    wakeups: Wakeups
    limits: Limits

    def __post_init__(self) -> None:
        self.writers = StreamLimit(self.limits.writers, "senders")
        self.readers = StreamLimit(self.limits.streams, "streams")
        self.uploaders = StreamLimit(1, "upload of airspaces")

    @asynccontextmanager
    async def body(self, request: Request, most: int | None = None) -> AsyncIterator[bytes]:
        """Admit a sender and read its body. What can be refused unread is."""
        most = most or self.limits.body_bytes
        too_large = TooLarge(f"the limit is {most} bytes in a request")
        if int(request.headers.get("content-length", 0)) > most:
            raise too_large
        with self.writers.taken():
            self.intake.rate.admit()
            body = bytearray()
            try:
                async with asyncio.timeout(self.limits.body_timeout_s):
                    async for chunk in request.stream():
                        body += chunk
                        if len(body) > most:
                            raise too_large
            except TimeoutError:
                raise TooSlow(f"the limit is {self.limits.body_timeout_s:g} s to send") from None
            yield bytes(body)


async def _gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


This = Annotated[Gateway, Depends(_gateway)]


async def _reader_seat(gateway: This) -> AsyncIterator[None]:
    with gateway.readers.taken():
        yield


Name = Annotated[str, Path(max_length=MAX_TEXT, pattern=r"^[^\x00-\x1f]+$")]

router = APIRouter(prefix="/v1", responses=openapi.REFUSALS, dependencies=[Depends(refuse_unknown)])


@router.post(
    "/events", status_code=202, response_model_exclude_none=True, openapi_extra=openapi.EVENTS_BODY
)
async def send_events(
    request: Request, gateway: This, run: Annotated[str | None, RUN] = None
) -> Receipt:
    """Send JSON events, or ICAO or ADEXP messages, singly or in a batch.

    The answer comes once Kafka has them all. Sending the same again is harmless.
    """
    async with gateway.body(request) as body:
        return await run_in_threadpool(gateway.intake.accept, body, run)


@router.get("/events/{event_id:path}", response_model_exclude_none=True)
def event_status(gateway: This, event_id: Name, run: RunId = DEFAULT_LIVE_RUN) -> EventStatus:
    """Whether an event has been applied, or why the slot rules refused it."""
    with gateway.database.read() as connection:
        return lookups.event_status(connection, lookups.existing_run(connection, run), event_id)


@router.get("/updates", dependencies=[Depends(_reader_seat)], **openapi.stream_of("CtotUpdate"))
async def stream_updates(
    gateway: This,
    wanted: Flights,
    after: After,
    run: RunId = DEFAULT_LIVE_RUN,
    format: Format = "json",
    follow: Follow = True,
) -> StreamingResponse:
    """CTOT updates (SAM, SRM, SLC, FLS, DES, SIP) as server-sent events, from the oldest kept."""
    stream = MessageStream(
        gateway.database, run, after, topic=CTOT_UPDATES, format=format, wanted=wanted
    )
    return await _respond(gateway, stream, follow)


@router.get(
    "/proposals", dependencies=[Depends(_reader_seat)], **openapi.stream_of("RerouteProposal")
)
async def stream_proposals(
    gateway: This,
    wanted: Flights,
    after: After,
    run: RunId = DEFAULT_LIVE_RUN,
    format: Format = "json",
    follow: Follow = True,
) -> StreamingResponse:
    """Reroute proposals (RRP) as server-sent events."""
    stream = MessageStream(
        gateway.database, run, after, topic=REROUTE_PROPOSALS, format=format, wanted=wanted
    )
    return await _respond(gateway, stream, follow)


@router.get(
    "/regulations", dependencies=[Depends(_reader_seat)], **openapi.stream_of("RegulationUpdate")
)
async def stream_regulations(
    gateway: This,
    wanted: Volumes,
    after: After,
    run: RunId = DEFAULT_LIVE_RUN,
    follow: Follow = True,
) -> StreamingResponse:
    """Regulations as server-sent events, as each is created, changed or cancelled."""
    stream = RegulationStream(gateway.database, run, after, wanted=wanted)
    return await _respond(gateway, stream, follow)


@router.get("/flights/{flight:path}")
def flight_status(gateway: This, flight: Name, run: RunId = DEFAULT_LIVE_RUN) -> FlightStatus:
    """Where a flight stands, by its id, callsign or IFPLID in any letter case."""
    with gateway.database.read() as connection:
        return lookups.flight_status(connection, lookups.existing_run(connection, run), flight)


@router.get("/run")
def run_status(gateway: This, run: RunId = DEFAULT_LIVE_RUN) -> RunStatus:
    """A run's clock, and whether it has caught up."""
    return gateway.intake.status(run)


@router.put("/run", openapi_extra=openapi.json_body(NewRun))
async def create_run(request: Request, gateway: This, run: RunId) -> RunStatus:
    """Create a run with its own settings or clock. Any other comes about with its first event."""
    async with gateway.body(request) as body:
        wanted = _parsed(NewRun, body or b"{}")
        return await run_in_threadpool(gateway.intake.create_run, run, wanted)


@router.delete("/run", status_code=204)
async def delete_run(request: Request, gateway: This, run: RunId) -> None:
    """Delete a run that has its own clock, such as a test's."""
    async with gateway.body(request):
        await run_in_threadpool(gateway.intake.delete_run, run)


@router.put("/clock", openapi_extra=openapi.json_body(ClockChange))
async def move_clock(request: Request, gateway: This, run: RunId) -> RunStatus:
    """Move a run's own clock forward. Events sent before apply at the old time."""
    async with gateway.body(request) as body:
        time = _parsed(ClockChange, body).time
        return await run_in_threadpool(gateway.intake.move_clock, run, time)


@router.put("/airspaces", openapi_extra=openapi.AIRSPACES_BODY)
async def load_airspaces(
    request: Request, gateway: This, run: RunId = DEFAULT_LIVE_RUN
) -> AirspacesLoaded:
    """Replace the airspaces through which the entries of later plans are estimated."""
    with gateway.uploaders.taken():
        async with gateway.body(request, gateway.limits.airspace_bytes) as body:
            return await run_in_threadpool(gateway.intake.load_airspaces, run, body)


@router.get("/limits")
async def limits(gateway: This) -> Limits:
    """What this gateway takes at most."""
    return gateway.limits


def _parsed(model: type[M], body: bytes) -> M:
    try:
        return model.model_validate_json(body)
    except ValidationError as error:
        raise first_fault(error) from None


async def _respond(gateway: Gateway, stream: Stream, follow: bool) -> StreamingResponse:
    first = await run_in_threadpool(stream.next_page)  # so that a refusal still gets its status
    return StreamingResponse(
        stream.events(first, gateway.wakeups, follow),
        media_type="text/event-stream",
        headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"},
    )
