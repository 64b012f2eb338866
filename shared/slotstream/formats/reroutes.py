"""The routes that a run chose, so that its results can be checked without estimating them again."""

from collections.abc import Iterator
from pathlib import Path

from slotstream.formats.output import write_csv
from slotstream.network.times import format_utc
from slotstream.network.updates import minutes
from slotstream.revision.results import Outcome

REROUTE_FILES = ("reroutes.csv", "reroute-entries.csv")

_ROUTE_COLUMNS = (
    *("flight_id", "route_id", "estimated", "ades", "eta"),
    *("extra_flight_min", "extra_cost_min", "avoids"),
)
_ENTRY_COLUMNS = ("flight_id", "route_id", "traffic_volume", "eto", "exit")


def write_reroutes(outcome: Outcome, folder: Path) -> None:
    """Write each rerouted flight's route, with times as in the scenario: before any delay."""
    if not outcome.settings.allocation.reroute:
        return
    regulated = {regulation.traffic_volume for regulation in outcome.scenario.regulations}
    chosen = [
        (plan, route)
        for plan, flight in zip(outcome.scenario.flights, outcome.allocations, strict=True)
        for route in plan.routes
        if route.route_id == flight.route_id
    ]

    def route_rows() -> Iterator[tuple[object, ...]]:
        for plan, route in chosen:
            left = plan.first_entries().keys() - plan.first_entries(route.route_id).keys()
            yield (
                *(plan.flight_id, route.route_id, route.estimated, route.ades),
                *(format_utc(route.eta), minutes(route.eta - plan.eta), route.extra_cost_min),
                " ".join(sorted(left & regulated)),
            )

    def entry_rows() -> Iterator[tuple[object, ...]]:
        for plan, route in chosen:
            for entry in route.entries:
                left = None if entry.exit is None else format_utc(entry.exit)
                volume = entry.traffic_volume
                yield plan.flight_id, route.route_id, volume, format_utc(entry.eto), left

    write_csv(folder / REROUTE_FILES[0], _ROUTE_COLUMNS, route_rows())
    write_csv(folder / REROUTE_FILES[1], _ENTRY_COLUMNS, entry_rows())
