"""The files of a flow plan, and the history of reroutes that the next one reads."""

import json
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from slotstream.formats.output import write_csv
from slotstream.formats.reading import Reading, quoted
from slotstream.formats.scenario import layout
from slotstream.formats.scenario.save import write_scenario
from slotstream.formats.table import Column, read_table
from slotstream.formats.text import cells
from slotstream.network.flights import FILED_ROUTE
from slotstream.network.times import format_utc
from slotstream.planning.flows import figures
from slotstream.planning.flows.grouping import FlowKey, History
from slotstream.planning.flows.study import FlowStudy
from slotstream.planning.flows.tactical import Replays

FLOW_PLAN_FORMAT = 1
FLOW_PLAN_FILES = (
    *("summary.json", "flows.csv", "departures.csv", "loads.csv", "history.csv", "report.html"),
    *(f"scenario/{name}" for name in layout.FILES),
)

_HISTORY = (
    Column("origin", cells.code),
    Column("destination", cells.code),
    Column("times_rerouted", cells.whole(0, 100_000)),
)
_DEPARTURES = ("model", "flight_id", "origin", "destination", "route_id", "ground_delay_min")
_LOADS = (
    *("model", "traffic_volume", "regulation_id", "start", "end", "capacity"),
    *("filed", "rerouted", "delayed"),
)


def read_history(path: str | PathLike[str]) -> History:
    reading = Reading()
    history: dict[FlowKey, int] = {}
    for line, origin, destination, times in read_table(Path(path), _HISTORY, reading):
        if (origin, destination) in history:
            flow = f"{quoted(origin)} to {quoted(destination)}"
            reading.fault(f"repeats {flow}; expected one row for each flow", Path(path), line)
        history[origin, destination] = times
    reading.finish()
    return history


def summarise_study(study: FlowStudy, replays: Replays | None) -> dict[str, Any]:
    problem, free = study.problem, figures.with_a_choice(study)
    return {
        "format": FLOW_PLAN_FORMAT,
        "kind": "flows",
        "scenario": problem.scenario.name,
        "synthetic": problem.scenario.synthetic,
        "start": format_utc(problem.period.start),
        "end": format_utc(problem.period.end),
        "flights": sum(len(flow.flights) for flow in problem.flows),
        "flows": len(problem.flows),
        "flows_with_routes": len(free),
        "flights_in_flows_with_routes": sum(len(flow.flights) for flow in free),
        "traffic_volumes": len({load.traffic_volume for load in study.filed_loads}),
        "flows_rerouted_by_all": len(figures.rerouted_by_all(study)),
        "adopted": study.adopted,
        "interrupted": study.interrupted,
        "models": {key: figures.figures(study, run)._asdict() for key, run in study.runs.items()},
        "notes": study.notes(),
        "replay": replays
        and replays._asdict()
        | {"filed": replays.filed._asdict(), "rerouted": replays.rerouted._asdict()},
        "settings": problem.settings.model_dump(mode="json"),
    }


def write_study(study: FlowStudy, replays: Replays | None, folder: Path) -> None:
    """Write the data files into a folder that exists."""
    text = json.dumps(summarise_study(study, replays), indent=2, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    flows = (
        (key, *row) for key, run in study.runs.items() for row in figures.flow_rows(study, run)
    )
    write_csv(folder / "flows.csv", ("model", *figures.FlowRow._fields), flows)
    write_csv(folder / "departures.csv", _DEPARTURES, _departure_rows(study))
    write_csv(folder / "loads.csv", _LOADS, _load_rows(study))
    history = ((*key, times) for key, times in sorted(study.updated_history().items()))
    write_csv(folder / "history.csv", [column.name for column in _HISTORY], history)
    (folder / "scenario").mkdir()
    write_scenario(study.rerouted_scenario(), folder / "scenario")


def _departure_rows(study: FlowStudy) -> Iterator[tuple[object, ...]]:
    step_min = study.problem.settings.interval_min
    for key, run in study.runs.items():
        for flow in study.problem.flows:
            for flight in flow.flights:
                route_id = flow.flown(flight, run.plan.route(flow))
                delay_min = step_min * run.plan.delays.get(flight.flight_id, 0)
                if delay_min or route_id != FILED_ROUTE:
                    yield key, flight.flight_id, *flow.key, route_id, delay_min


def _load_rows(study: FlowStudy) -> Iterator[tuple[object, ...]]:
    for key, run in study.runs.items():
        for filed, *later in zip(study.filed_loads, run.routed_loads, run.final_loads, strict=True):
            span = format_utc(filed.start), format_utc(filed.end)
            counts = (load.flights for load in (filed, *later))
            yield key, filed.traffic_volume, filed.source, *span, filed.capacity, *counts
