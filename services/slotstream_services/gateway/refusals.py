"""Every error as a status and a body that names the field."""

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.requests import ClientDisconnect

from slotstream.errors import InputError, SlotstreamError
from slotstream.formats.messages.matching import Conflict, UnknownFlight
from slotstream_services.gateway.drafting import ItemFault
from slotstream_services.gateway.limits import NotFound, TooFast, TooLarge, TooSlow, TryLater
from slotstream_services.gateway.models import Problem
from slotstream_services.gateway.streams import Gone
from slotstream_services.runtime.redaction import redact

_STATUS: dict[type[InputError], int] = {
    NotFound: 404,
    UnknownFlight: 404,
    TooSlow: 408,
    Conflict: 409,
    Gone: 410,
    TooLarge: 413,
}


def install(app: FastAPI) -> None:
    for kind in (SlotstreamError, ItemFault, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _refuse)


async def _refuse(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, ItemFault):
        return _faulty(error.fault, error.index, error.line)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"][1:]))
        return _faulty(InputError(first["msg"], field=field))
    if isinstance(error, InputError):
        return _faulty(error)
    return JSONResponse(
        {"detail": redact(str(error))},
        429 if isinstance(error, TooFast) else 503,
        {"Retry-After": str(error.wait_s if isinstance(error, TryLater) else 1)},
    )


def _faulty(fault: InputError, index: int | None = None, line: int | None = None) -> JSONResponse:
    detail = str(InputError(fault.problem, field=fault.field))
    problem = Problem(detail=detail, field=fault.field, index=index, line=line or fault.line)
    return JSONResponse(problem.model_dump(exclude_none=True), _STATUS.get(type(fault), 422))
