"""The files of a scenario folder, and their columns."""

import re

from slotstream.formats.reading import quoted
from slotstream.formats.table import Column, optional
from slotstream.formats.text import cells
from slotstream.formats.text.moments import time
from slotstream.network import cost_curves, fields
from slotstream.network.flights import DEFAULT_TAXI_MIN, FILED_ROUTE, MAX_ROUTE_CHARACTERS

FORMAT = 1
DESCRIPTION = "scenario.json"
AIRSPACES = "airspaces.geojson"

REASONS = frozenset(
    (
        *("ACCIDENT_INCIDENT", "AERODROME_CAPACITY", "AERODROME_SERVICES", "AIRSPACE_MANAGEMENT"),
        *("ATC_CAPACITY", "ATC_EQUIPMENT", "ATC_INDUSTRIAL_ACTION", "ATC_ROUTINGS", "ATC_STAFFING"),
        *(
            "ENVIRONMENTAL_ISSUES",
            "NON_ATC_INDUSTRIAL_ACTION",
            "OTHERS",
            "SPECIAL_EVENT",
            "WEATHER",
        ),
    )
)


def reason(value: str) -> str:
    """Spell a standard reason in the standard way, and leave any other as it is."""
    standard = cells.plain(value).upper().replace(" ", "_").rstrip(".")
    return standard if standard in REASONS else cells.text(value)


def cost_curve(value: str) -> cost_curves.Points:
    """Read points such as `45:900 45:20000`, each minutes and euros."""
    points = [word.partition(":") for word in re.split(r"[\s;]+", cells.plain(value).strip("; "))]
    if len(points) > cost_curves.MAX_POINTS or not all(colon for _, colon, _ in points):
        raise ValueError(
            f"expected up to {cost_curves.MAX_POINTS} points as MINUTES:EUROS with spaces between "
            f"them, such as 45:900 60:20000, found {quoted(value)}"
        )
    # Whole euros, because 1,500 or 1.500 could be read in two ways.
    minutes, euros = cells.whole(0, fields.MAX_DELAY_MIN), cells.whole(0, cost_curves.MAX_COST_EUR)
    curve = tuple((minutes(left), euros(right)) for left, _, right in points)
    cost_curves.check_points(curve)
    return curve


def icao_route(value: str) -> str:
    """Read field 15, which a cell may hold on several lines."""
    route = " ".join(cells.plain(value).upper().split())
    if len(route) > MAX_ROUTE_CHARACTERS or not route.isprintable():
        expected = f"a route of at most {MAX_ROUTE_CHARACTERS:,} printable characters"
        raise ValueError(f"expected {expected}, found {quoted(value)}")
    return "" if cells.is_placeholder(value) else route


def flight_rules(value: str) -> str | None:
    """Read I, V, Y or Z, also as IFR or VFR, or with the type of flight as in field 8."""
    if cells.is_placeholder(value):
        return None
    if not re.fullmatch(r"[IV]FR|[IVYZ][SNGMX]?", rules := cells.code(value).rstrip(".")):
        raise ValueError(f"expected the flight rules I, V, Y or Z, found {quoted(value)}")
    return rules[0]


def slot_window_min(value: str) -> int | None:
    """Read a window. 0 stands for the narrowest, since `casa` delays by whole minutes."""
    if cells.is_placeholder(value):
        return None
    return max(1, cells.whole(0, fields.MAX_INTERVAL_MIN)(value))


rate = cells.whole(0, fields.MAX_RATE)
taxi_min = cells.whole(0, fields.MAX_TAXI_MIN)
_VOLUME = ("tv", "tv id", "ReferenceLocationName", "sector", "airspace")
START = ("wef", "StartTimestamp", "Regulation Start Time")
END = ("unt", "EndTimestamp", "Regulation End Date", "Regulation End Time")
_PEAK = ("peak", "peak occupancy", "peak threshold", "otmv peak")

FLIGHTS = (
    Column("flight_id"),
    optional("callsign"),
    Column("adep", cells.airport),
    Column("ades", cells.airport),
    Column("eobt", time),
    optional("taxi_min", taxi_min, DEFAULT_TAXI_MIN),
    Column("eta", time),
    optional("registration", cells.registration),
    optional("operator", cells.operator),
    optional("exempt", cells.flag, False),
    optional("filed_at", time, None),
    optional("weight", cells.number(0.001, fields.MAX_WEIGHT), 1.0),
    optional("sts", cells.codes(16), ()),
    optional("aircraft_type"),
    optional("estimated", cells.flag, False),
    optional("cost_curve", cost_curve, ()),
    optional("icao_route", icao_route),
    optional("flight_rules", flight_rules, None),
)
ENTRIES = (
    Column("flight_id"),
    Column("traffic_volume", cells.traffic_volume),
    Column("eto", time),
    optional("exit", time, None),
    optional("route_id", default=FILED_ROUTE),
)
ROUTES = (
    Column("flight_id"),
    Column("route_id"),
    Column("ades", cells.airport),
    Column("eta", time),
    Column("extra_cost_min", cells.number(0, fields.MAX_DELAY_MIN)),
    optional("estimated", cells.flag, False),
    optional("icao_route", icao_route),
)
REGULATIONS = (
    Column("regulation_id", aliases=("regulation",)),
    Column("traffic_volume", cells.traffic_volume, aliases=_VOLUME),
    Column("start", time, specific=START),
    Column("end", time, specific=END),
    Column("rate", rate, aliases=("capacity",)),
    optional("reason", reason),
    optional("announced_at", time, None),
    optional("suspend", cells.flag, False),
    optional("pending_rate", rate, 0),
    optional("confirmation_required", cells.flag, False),
    optional("flow_adep", cells.codes(200), ()),
    optional("flow_ades", cells.codes(200), ()),
    optional("min_interval_min", cells.whole(1, fields.MAX_INTERVAL_MIN), None),
    Column("slot_window_min", slot_window_min, None, ("SlotWindowWidth",)),
)
DELAYS = (
    Column("flight_id"),
    Column("announced_at", time),
    Column("delay_min", cells.whole(0, fields.MAX_DELAY_MIN)),
    optional("absorbs_reactionary", cells.flag, False),
)
CAPACITIES = (
    Column("traffic_volume", cells.traffic_volume, aliases=_VOLUME),
    Column("start", time, None, specific=START),
    Column("end", time, None, specific=END),
    Column("rate", rate, aliases=("capacity",)),
    optional("announced_at", time, None),
    Column("occupancy", rate, None, _PEAK),
    optional("sustained_occupancy", rate, None),
    optional("sustained_min", cells.whole(1, 1440), None),
)

TABLES = {
    "flights.csv": FLIGHTS,
    "entries.csv": ENTRIES,
    "routes.csv": ROUTES,
    "regulations.csv": REGULATIONS,
    "delays.csv": DELAYS,
    "capacities.csv": CAPACITIES,
}
FILES = (*TABLES, AIRSPACES, DESCRIPTION)
