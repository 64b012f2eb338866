"""Makes a flight plan of a list's row, estimating what the row does not say."""

from collections.abc import Mapping

from slotstream.formats.importers.job import (
    LONGEST_FLIGHT_S,
    Job,
    estimated_flight_s,
    operator_of,
    tail,
)
from slotstream.formats.importers.list_rows import ListFields
from slotstream.formats.importers.report import Place
from slotstream.formats.scenario.traffic import out_of_order
from slotstream.formats.text.records import FieldError
from slotstream.geo.field15 import split_cruise, with_cruise
from slotstream.geo.following import follow
from slotstream.network.flights import MAX_ROUTE_CHARACTERS, FlightPlan
from slotstream.network.times import HOUR, MINUTE, ceil_to


def plan_of(row: ListFields, times: Mapping[str, int], place: Place, job: Job) -> FlightPlan | None:
    """Return None for a flight that has to be left out. `times` are the row's planned instants."""
    taxi_min = job.taxi_min if row["taxi_min"] is None else row["taxi_min"]
    eobt, eta = times.get("eobt", times.get("std")), times.get("eta", times.get("sta"))
    if "etot" in times:
        if eobt is not None and row["taxi_min"] is None and 0 <= times["etot"] - eobt <= HOUR:
            taxi_min = (times["etot"] - eobt) // MINUTE
        elif "eobt" not in times:
            eobt = times["etot"] - taxi_min * MINUTE
    # An estimate at one end must not be paired with the timetable at the other.
    if "eta" not in times and {"std", "sta"} <= times.keys() and eobt != times["std"]:
        eta = times["sta"] + (eobt or 0) - times["std"]
        job.report.correct("arrival moved along with the estimated departure", place)
    if eobt is None or eta is None:
        block_s = _block_s(row, taxi_min, "EOBT" if eobt is None else "ETA", place, job)
        if block_s is None:
            return None
        eobt = (eta or 0) - block_s if eobt is None else eobt
        eta = eobt + block_s if eta is None else eta
    arrival = "eta" if "eta" in times else "sta"
    if eta <= eobt:
        raise FieldError(out_of_order(eta, "the departure", eobt, "is not after"), arrival)
    if eta - eobt > LONGEST_FLIGHT_S or eobt < 0:
        problem = out_of_order(eta, "the departure", eobt, "is over 24 hours after")
        raise FieldError(problem, arrival)
    plan = FlightPlan(
        *(row["flight_id"], row["adep"], row["ades"], eobt, eta, row["callsign"], taxi_min),
        registration=tail(row["registration"] or row["icao24"]),
        operator=row["operator"] or operator_of(row["callsign"]),
        **{name: row[name] for name in ("exempt", "weight", "sts", "aircraft_type", "cost_curve")},
        icao_route=_route(row),
        flight_rules=row["flight_rules"],
    )
    return job.fit_taxi(plan, place)


def _route(row: ListFields) -> str:
    """A route without a level of its own takes that of the row."""
    route: str = row["icao_route"]
    if not route or split_cruise(route)[1]:
        return route
    return with_cruise(route, None, row["level"] or None)[:MAX_ROUTE_CHARACTERS]


def _block_s(row: ListFields, taxi_min: int, missing: str, place: Place, job: Job) -> int | None:
    if eet_min := row["eet"] or row["eet_min"]:
        return int((taxi_min + eet_min) * MINUTE)
    if row["block_min"]:
        return int(row["block_min"] * MINUTE)
    flight_s = estimated_flight_s(row["adep"], row["ades"])
    bare = FlightPlan("", row["adep"], row["ades"], 0, 0, taxi_min=0, icao_route=_route(row))
    if flight_s and bare.icao_route and (followed := follow(bare, job.navigation)):
        flight_s = ceil_to(followed.profile().flying_s)
    if flight_s is None:
        job.report.leave_out("one time only, and no distance to estimate the other", place)
        return None
    job.report.correct(f"{missing} estimated from the distance", place)
    return taxi_min * MINUTE + flight_s


def has_odd_duration(plan: FlightPlan) -> bool:
    flight_s = estimated_flight_s(plan.adep, plan.ades)
    return bool(
        flight_s and not 0.6 * flight_s <= plan.eta - plan.eobt <= 1.4 * flight_s + 2 * HOUR
    )
