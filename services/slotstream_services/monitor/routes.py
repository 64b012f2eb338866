"""Each view at two addresses: as a page, and under /api/v1 as JSON."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, get_type_hints

import fastapi
from fastapi import FastAPI, Request
from pydantic import TypeAdapter
from sqlalchemy import Connection
from starlette.responses import RedirectResponse, Response

from slotstream.errors import InputError
from slotstream_services.monitor import pages
from slotstream_services.monitor.links import Links
from slotstream_services.monitor.preparing import Preparer
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import AtQuery, Query, default_run, look
from slotstream_services.monitor.views import (
    change,
    flight,
    flights,
    hotspots,
    impact,
    network,
    pipeline,
    regulation,
    runs,
    volume,
    what_if,
    why,
)
from slotstream_services.monitor.what_ifs import Answers, Prices
from slotstream_services.store.database import Database
from slotstream_services.store.snapshot.run import RunSnapshot

API = "/api/v1"

OF_RUN = "/runs/{run_id}"
# A page that would have to wait longer for prices says so, and updates itself.
_PRICES_WAIT_S = 0.03
# A run with no more events than this is read within the time of a page.
_FEW_EVENTS = 1000

_RUN_VIEWS: dict[str, Callable[[RunSnapshot, Any], object]] = {
    "regulations": network.regulations,
    "flight": flight.flight,
    "applied": change.applied,
}
_COUNTED_VIEWS: dict[str, Callable[[TrafficCache, RunSnapshot, Any], object]] = {
    "regulation": regulation.regulation,
    "flights": flights.flight_list,
    "why": why.why,
    "hotspots": hotspots.hotspots,
    "volumes": volume.volumes,
    "volume": volume.volume,
    "impact": impact.impact,
}


@dataclass(frozen=True)
class Routes:
    """`home_run` is the run that the bare address opens, if it is not to be the latest."""

    app: FastAPI
    database: Database
    cache: TrafficCache
    preparer: Preparer
    prices: Prices
    home_run: str | None = None
    answers: Answers[what_if.Answer] = field(default_factory=Answers)

    def add_all(self) -> None:
        self._page("/", self._home)
        for name, view in _RUN_VIEWS.items():
            self._run_json(name, view, view)
            self._run_page(name, view, view)
        for name, counted in _COUNTED_VIEWS.items():
            self._run_json(name, partial(counted, self.cache), counted)
            self._run_page(name, partial(counted, self.cache), counted)
        self._run_json("network", network.network, network.network)
        self._page(f"{OF_RUN}/network", self._network_page)
        self._run_json("proposal", partial(hotspots.proposal, self.cache), hotspots.proposal)
        self._page(f"{OF_RUN}/proposal", self._proposal_page)
        trying = partial(what_if.what_if, self.answers, self.prices, self.cache, None)
        self._run_json("what-if", trying, what_if.what_if)
        self._page(f"{OF_RUN}/what-if", self._what_if_page)
        self._page(OF_RUN, lambda run_id: RedirectResponse(Links(run_id).to("network")))
        self.app.get(
            f"{API}{OF_RUN}/flights.csv",
            summary="Every flight that matches, as CSV.",
            response_class=Response,
        )(self._csv)
        for name, whole in (
            ("runs", runs.runs),
            ("compare", runs.compare),
            ("pipeline", pipeline.pipeline),
            ("alerts", pipeline.alerts),
        ):
            self._store_json(name, whole)
        self._page("/runs", self._runs_page)
        self._page("/compare", self._compare_page)
        self._page("/pipeline", self._pipeline_page)

    def _page(self, path: str, endpoint: Callable[..., Response]) -> None:
        self.app.get(path, include_in_schema=False)(endpoint)

    def _json(self, path: str, endpoint: Callable[..., Response], view: Callable[..., Any]) -> None:
        self.app.get(
            API + path,
            name=view.__name__,
            operation_id=view.__name__,
            summary=view.__doc__,
            response_model=get_type_hints(view)["return"],
        )(_with_query(endpoint, view))

    def _run_json(
        self, name: str, load: Callable[[RunSnapshot, Any], object], view: Callable[..., Any]
    ) -> None:
        def endpoint(run_id: str, query: Any) -> Response:
            with self.database.read() as connection:
                return answer(load(look(connection, run_id, getattr(query, "at", "")), query))

        answer = json_answer(view)
        self._json(f"{OF_RUN}/{name}", endpoint, view)

    def _store_json(self, name: str, view: Callable[[Connection, Any], object]) -> None:
        def endpoint(query: Any) -> Response:
            with self.database.read() as connection:
                return answer(view(connection, query))

        answer = json_answer(view)
        self._json(f"/{name}", endpoint, view)

    def _run_page(
        self, name: str, view: Callable[[RunSnapshot, Any], object], typed: Callable[..., Any]
    ) -> None:
        def endpoint(request: Request, run_id: str, query: Any) -> Response:
            with self.database.read() as connection:
                snapshot = look(connection, run_id, getattr(query, "at", ""))
                return pages.render_if_changed(
                    request,
                    f"{name}.html",
                    snapshot,
                    lambda: {"view": view(snapshot, query), "query": query},
                )

        self._page(f"{OF_RUN}/{name}", _with_query(endpoint, typed))

    def _network_page(
        self, request: Request, run_id: str, query: Annotated[AtQuery, fastapi.Query()]
    ) -> Response:
        """The hotspots follow by themselves if a large run's plans have yet to be read."""

        def values() -> dict[str, object]:
            if not is_quick:
                return {"view": network.network(snapshot, query), "ahead": None}
            view = network.network_of(snapshot, self.cache.traffic(snapshot).overview())
            ahead = hotspots.hotspots(self.cache, snapshot, hotspots.HotspotsQuery())
            return {"view": view, "ahead": ahead}

        with self.database.read() as connection:
            snapshot = look(connection, run_id, query.at)
            is_quick = snapshot.run.position <= _FEW_EVENTS or self.cache.has_read(snapshot)
            page = pages.render_if_changed(request, "network.html", snapshot, values, is_quick)
        if not is_quick:
            self.preparer.ask(run_id)
        return page

    def _proposal_page(
        self, run_id: str, query: Annotated[hotspots.ProposalQuery, fastapi.Query()]
    ) -> Response:
        with self.database.read() as connection:
            view = hotspots.proposal(self.cache, look(connection, run_id, query.at), query)
        return RedirectResponse(view.what_if, 303)

    def _home(self, request: Request) -> Response:
        with self.database.read() as connection:
            if run := default_run(connection, self.home_run):
                return RedirectResponse(Links(run.run_id).to("network"))
            around = pages.surround(connection, None)
        return pages.render(request, "runs.html", around, view=runs.RunsView([]))

    def _runs_page(self, request: Request) -> Response:
        with self.database.read() as connection:
            around, view = pages.surround(connection, None), runs.runs(connection, Query())
        return pages.render(request, "runs.html", around, view=view)

    def _compare_page(
        self, request: Request, query: Annotated[runs.CompareQuery, fastapi.Query()]
    ) -> Response:
        with self.database.read() as connection:
            around = pages.surround(connection, look(connection, query.a, query.at))
            view = runs.compare(connection, query)
        return pages.render(request, "compare.html", around, view=view)

    def _pipeline_page(
        self, request: Request, query: Annotated[pipeline.PipelineQuery, fastapi.Query()]
    ) -> Response:
        with self.database.read() as connection:
            if query.run is None and (run := default_run(connection, self.home_run)):
                query = query.model_copy(update={"run": run.run_id})
            snapshot = look(connection, query.run, query.at) if query.run else None
            around = pages.surround(connection, snapshot, all_runs=True)
            view = pipeline.pipeline(connection, query)
        per_page = pipeline.LETTERS_PER_PAGE
        return pages.render(
            request, "pipeline.html", around, view=view, query=query, per_page=per_page
        )

    def _what_if_page(
        self, request: Request, run_id: str, query: Annotated[what_if.WhatIfQuery, fastapi.Query()]
    ) -> Response:
        with self.database.read() as connection:
            snapshot = look(connection, run_id, query.at)
            around = pages.surround(connection, snapshot)
            sources, problem = (self.answers, self.prices, self.cache), None
            trying = partial(what_if.what_if, *sources, _PRICES_WAIT_S, snapshot)
            try:
                view = trying(query)
            except InputError as error:
                # The form comes back as it was filled in, with the fault above it.
                view, problem = trying(what_if.NO_QUESTION), error
        status = 400 if problem else 200
        return pages.render(
            request, "what_if.html", around, status, view=view, query=query, problem=problem
        )

    def _csv(
        self, run_id: str, query: Annotated[flights.FlightsQuery, fastapi.Query()]
    ) -> Response:
        with self.database.read() as connection:
            text = flights.flights_csv(self.cache, look(connection, run_id, query.at), query)
        saved_as = {"Content-Disposition": f'attachment; filename="{run_id}-flights.csv"'}
        return Response(text, media_type="text/csv", headers=saved_as)


def _with_query(
    endpoint: Callable[..., Response], view: Callable[..., Any]
) -> Callable[..., Response]:
    """Have FastAPI read an endpoint's `query` as the model that is the view's last parameter."""
    *_, model, _ = get_type_hints(view).values()
    endpoint.__annotations__["query"] = Annotated[model, fastapi.Query()]
    return endpoint


def json_answer(view: Callable[..., Any]) -> Callable[[object], Response]:
    """FastAPI would validate the data again, and times are only read from text."""
    adapter: TypeAdapter[Any] = TypeAdapter(get_type_hints(view)["return"])
    return lambda data: Response(adapter.dump_json(data), media_type="application/json")
