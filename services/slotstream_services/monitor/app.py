"""The monitor as a web application: its routes, static files, headers and error pages."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib.resources import files

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware
from starlette.responses import JSONResponse, Response

from slotstream.analysis.report.pages import style_sheet
from slotstream.errors import InputError, SlotstreamError
from slotstream_services.monitor import pages
from slotstream_services.monitor.change_routes import ChangeRoutes
from slotstream_services.monitor.changing import Changes, Forbidden, GatewayFailed, Outdated
from slotstream_services.monitor.preparing import Preparer
from slotstream_services.monitor.routes import API, Routes
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import NotInRun, look
from slotstream_services.monitor.what_ifs import Prices
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.health import Health
from slotstream_services.runtime.web import protect
from slotstream_services.store.database import Database, StoreUnavailable

# Nothing inline and nothing from elsewhere: even markup that slipped through could not act.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self';"
    " form-action 'self'; base-uri 'none'; frame-ancestors 'self'"
)
_STATIC = {"monitor.css": "text/css", "monitor.js": "text/javascript", "icon.svg": "image/svg+xml"}
_STATUSES = (
    (NotInRun, 404),
    (Forbidden, 403),
    (Outdated, 409),
    (InputError, 400),
    (GatewayFailed, 502),
    (StoreUnavailable, 503),
)


def create_app(
    database: Database, config: Config, home_run: str | None = None, gateway: str | None = None
) -> FastAPI:
    """Only with `gateway`, a URL, can it change a run."""
    changes, cache = Changes(config, gateway), TrafficCache()
    prices = Prices()
    preparer = Preparer(database, cache, prices, home_run)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        preparer.close()
        prices.close()

    app = FastAPI(
        title="Slotstream monitor",
        version="1",
        openapi_url=f"{API}/openapi.json",
        # FastAPI's own documentation pages load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
    )
    app.state.changes, app.state.preparer = changes, preparer
    Routes(app, database, cache, preparer, prices, home_run).add_all()
    ChangeRoutes(app, database, cache, changes).add_all()
    app.get("/static/{name}", include_in_schema=False)(_static)
    for kind in (SlotstreamError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, partial(_refusal, database))
    app.middleware("http")(_headers)
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=1)
    health = Health("monitor", ready={"database": lambda: database.answers()})
    # `Changes` decides who may write, since a signed-in browser may here and nowhere else.
    return protect(app, health, config, read_only=True)


def _static(name: str) -> Response:
    if name not in _STATIC:
        raise HTTPException(404)
    text = (files(__package__) / "static" / name).read_text(encoding="utf-8")
    shared = style_sheet() if name == "monitor.css" else ""
    return Response(shared + text, 200, {"Cache-Control": "max-age=300"}, _STATIC[name])


async def _headers(request: Request, respond: Callable[[Request], Awaitable[Response]]) -> Response:
    response = await respond(request)
    response.headers["Content-Security-Policy"] = CONTENT_SECURITY_POLICY
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _refusal(database: Database, request: Request, error: Exception) -> Response:
    status, detail = _described(error)
    if request.url.path.startswith("/api/"):
        return JSONResponse({"detail": detail}, status)
    around = None if isinstance(error, StoreUnavailable) else _frame(database, request)
    is_change = status == 400 and request.url.path.endswith(("/confirm", "/apply"))
    return pages.render(
        request, "error.html", around, status, code=status, detail=detail, is_change=is_change
    )


def _frame(database: Database, request: Request) -> pages.PageFrame | None:
    """A refusal keeps the reader in the run, and at the time if that is not what is at fault."""
    run_id = request.path_params.get("run_id") or request.query_params.get("run")
    for at in dict.fromkeys((request.query_params.get("at", ""), "")) if run_id else ():
        with suppress(SlotstreamError), database.read() as connection:
            around = pages.surround(connection, look(connection, str(run_id), at))
            return around if request.method == "GET" else replace(around, span=None)
    return None


def _described(error: Exception) -> tuple[int, str]:
    if isinstance(error, RequestValidationError):
        fault = error.errors()[0]
        problem = {
            "extra_forbidden": "unknown parameter",
            "string_pattern_mismatch": "holds a character that is not allowed",
        }.get(fault["type"], fault["msg"])
        return 400, f"field {fault['loc'][-1]}: {problem}"
    if isinstance(error, HTTPException):
        missing = error.status_code == 404
        return error.status_code, "there is nothing at this address" if missing else error.detail
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return status, str(error)
    return 500, str(error)
