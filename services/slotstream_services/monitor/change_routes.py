"""The routes by which a change is confirmed and sent, as pages and as JSON."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Annotated
from urllib.parse import parse_qs

import fastapi
from fastapi import FastAPI, Request
from starlette.concurrency import run_in_threadpool
from starlette.responses import JSONResponse, RedirectResponse, Response

from slotstream.errors import InputError
from slotstream_services.monitor import pages
from slotstream_services.monitor.changing import Changes, OutcomeUnknown
from slotstream_services.monitor.links import Links
from slotstream_services.monitor.routes import API, OF_RUN, json_answer
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import look
from slotstream_services.monitor.views import change
from slotstream_services.store.database import Database

_MAX_BODY_BYTES = 1 << 20
_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "required": ["confirmation"],
                "properties": {"confirmation": {"type": "string"}},
            }
        }
    },
}

Asked = Annotated[change.ConfirmQuery, fastapi.Query()]


@dataclass(frozen=True)
class Sent:
    """`applied` is the address that follows the change. `again` says that it was sent before."""

    event_id: str
    again: bool
    applied: str


@dataclass(frozen=True)
class ChangeRoutes:
    app: FastAPI
    database: Database
    cache: TrafficCache
    changes: Changes

    def add_all(self) -> None:
        self.app.get(f"{OF_RUN}/confirm", include_in_schema=False)(self._confirm)
        self.app.post(f"{OF_RUN}/apply", include_in_schema=False)(self._apply)
        self.app.get(
            f"{API}{OF_RUN}/confirm",
            operation_id="confirm",
            summary=change.confirm.__doc__,
            response_model=change.ConfirmView,
        )(self._confirm)
        self.app.post(
            f"{API}{OF_RUN}/apply",
            operation_id="apply",
            summary="Send a confirmed change to the gateway.",
            status_code=202,
            response_model=Sent,
            openapi_extra={"requestBody": _BODY},
        )(self._apply)

    def _confirm(self, request: Request, run_id: str, query: Asked) -> Response:
        with self.database.read() as connection:
            snapshot = look(connection, run_id)
            self.changes.check_allowed(request.method, request.headers, snapshot.run)
            view = change.confirm(self.changes, self.cache, snapshot, query)
            if _is_api(request):
                return json_answer(change.confirm)(view)
            if not query.tried:
                # Going back to the page must not work a relative change out anew.
                pinned = {**request.query_params, "tried": view.tried}
                return RedirectResponse(Links(run_id).to("confirm", **pinned), 303)
            around = pages.surround(connection, snapshot)
        return pages.render(request, "confirm.html", around, view=view)

    async def _apply(self, request: Request, run_id: str) -> Response:
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > _MAX_BODY_BYTES:
                return JSONResponse({"detail": "the request is too large"}, 413)
        return await run_in_threadpool(self._send, request, run_id, body)

    def _send(self, request: Request, run_id: str, body: bytes) -> Response:
        again, unknown = False, None
        with self.database.read() as connection:
            snapshot = look(connection, run_id)
            self.changes.check_allowed(request.method, request.headers, snapshot.run)
            confirmation = self.changes.read(_confirmation(request, body))
            try:
                again = change.send(self.changes, snapshot, confirmation)
            except OutcomeUnknown as error:
                unknown = error
        follow = {"id": confirmation.event_id, "change": confirmation.changed}
        if not _is_api(request):
            page = Links(run_id).to("applied", **follow, again="true" if again else None)
            return RedirectResponse(page, 303)
        sent = asdict(
            Sent(confirmation.event_id, again, API + Links(run_id).to("applied", **follow))
        )
        if unknown:
            return JSONResponse({"detail": str(unknown), **sent}, 502)
        return JSONResponse(sent, 202)


def _is_api(request: Request) -> bool:
    return request.url.path.startswith(API)


def _confirmation(request: Request, body: bytes) -> str:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if _is_api(request):
            return str(json.loads(body)["confirmation"])
        return parse_qs(body.decode("latin-1"))["confirmation"][0]
    raise InputError("expected the one that the route confirm gave", field="confirmation")
