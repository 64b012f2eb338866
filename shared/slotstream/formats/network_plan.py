"""The files of a central authority's plan."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from slotstream.formats.output import write_csv
from slotstream.network.times import format_utc
from slotstream.planning.central.evaluation import as_filed, count_loads
from slotstream.planning.central.study import NetworkStudy, figures

NETWORK_PLAN_FORMAT = 1
NETWORK_PLAN_FILES = (
    *("summary.json", "plan.csv", "passages.csv", "loads.csv", "airlines.csv", "report.html"),
)

_PLAN = (
    *("flight_id", "operator", "airborne", "status", "route_id", "ades", "takeoff", "landing"),
    *("ground_delay_min", "air_delay_min", "cost"),
)
_PASSAGES = ("flight_id", "traffic_volume", "from", "until", "delay_min")
_LOADS = ("traffic_volume", "measure", "source", "start", "capacity", "filed", "planned")
_AIRLINES = ("variant", "operator", "flights", "cost_per_flight", "degree_of_fairness")


def summarise_plan(study: NetworkStudy) -> dict[str, Any]:
    instance, solution = study.instance, study.central
    return {
        "format": NETWORK_PLAN_FORMAT,
        "kind": "network",
        "scenario": study.scenario.name,
        "synthetic": study.scenario.synthetic,
        "start": format_utc(instance.start),
        "flights": len(instance.flights),
        "airborne": sum(flight.airborne for flight in instance.flights),
        "status": solution.status,
        "objective": solution.evaluation.objective,
        "lower_bound": solution.bound,
        "gap": solution.gap,
        "solve_s": round(solution.solve_s, 3),
        "price_of_flight_fairness": study.price_of_flight_fairness,
        "price_of_airline_fairness": study.price_of_airline_fairness,
        "saving_on_practice": study.saving_on_practice,
        "practice_rounds": study.practice and len(study.practice.rounds),
        "variants": {
            key: figures(study.instance, x)._asdict() for key, x in study.variants().items()
        },
        "notes": study.notes(),
        "settings": instance.settings.model_dump(),
    }


def write_plan(study: NetworkStudy, folder: Path) -> None:
    summary = json.dumps(summarise_plan(study), indent=2)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")
    write_csv(folder / "plan.csv", _PLAN, _flights(study))
    write_csv(folder / "passages.csv", _PASSAGES, _passages(study))
    write_csv(folder / "loads.csv", _LOADS, _loads(study))
    airlines = (
        (key, operator, flights, round(cost, 2), round(degree, 4))
        for key, evaluation in study.variants().items()
        for operator, flights, cost, degree in evaluation.airlines
    )
    write_csv(folder / "airlines.csv", _AIRLINES, airlines)


def _flights(study: NetworkStudy) -> Iterator[tuple[object, ...]]:
    settings, evaluation = study.instance.settings, study.central.evaluation
    for flight, (number, delays), cost in zip(
        study.instance.flights, evaluation.plan, evaluation.flights, strict=True
    ):
        plan, path = flight.plan, flight.paths[number]
        takeoff = landing = None
        if path.kind != "cancelled":
            takeoff = format_utc(plan.etot + delays[0] * settings.period_s)
            landing = format_utc(plan.route(path.route_id).eta + delays[-1] * settings.period_s)
        yield (
            *(plan.flight_id, plan.operator, flight.airborne, path.kind, path.route_id, path.ades),
            *(takeoff, landing, cost.ground_delay * settings.period_min),
            *(cost.air_delay * settings.period_min, round(cost.cost, 2)),
        )


def _passages(study: NetworkStudy) -> Iterator[tuple[object, ...]]:
    instance = study.instance
    for flight, (number, delays) in zip(
        instance.flights, study.central.evaluation.plan, strict=True
    ):
        path = flight.paths[number]
        for passage in sorted(path.passages, key=lambda passage: (passage.enter, passage.leave)):
            entry = path.periods[passage.enter] + delays[passage.enter]
            if (until := passage.until + delays[passage.leave]) > entry:
                times = (format_utc(instance.time(period)) for period in (entry, until))
                delay_min = delays[passage.enter] * instance.settings.period_min
                yield flight.plan.flight_id, passage.volume, *times, delay_min


def _loads(study: NetworkStudy) -> Iterator[tuple[object, ...]]:
    instance = study.instance
    before = count_loads(instance, as_filed(instance))
    for filed, (limit, planned, _) in zip(before, study.central.evaluation.loads, strict=True):
        if filed.flights or planned:
            start = format_utc(instance.time(limit.period))
            place = (limit.volume, limit.measure, limit.source, start)
            yield *place, limit.capacity, filed.flights, planned
