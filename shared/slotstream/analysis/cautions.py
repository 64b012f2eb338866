"""What a run's figures do not show. The library and the command both warn of all of it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S, volume_limits
from slotstream.allocation.limits import Limit
from slotstream.analysis.open_gap import open_gap_note
from slotstream.formats.reading import counted, quoted
from slotstream.formats.scenario.checks import idle_restrictions
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.revision.results import FlightAllocation, Outcome
from slotstream.revision.settings import RunSettings

_IDLE_SHOWN = 3
# So many flights in one minute are more than any volume takes.
_PILE_UP = 10

# Whether a flight could not enter a traffic volume at a time, even with no other traffic.
_Bars = Callable[[FlightPlan, str, int], bool]


def cautions_ahead(scenario: Scenario, settings: RunSettings) -> list[str]:
    """What holds for any method, and can be said before the work starts."""
    texts = list(idle_restrictions(scenario))
    if (more := len(texts) - _IDLE_SHOWN) > 0:
        texts[_IDLE_SHOWN:] = [f"and {more:,} more; slotstream validate lists them all"]
    if settings.allocation.reroute and not any(plan.routes for plan in scenario.flights):
        texts.append(
            "no flight has another route; add routes.csv, or airspaces.geojson for detours"
        )
    return texts


def cautions(outcome: Outcome) -> list[str]:
    """What holds for one finished run."""
    checks = (
        _beyond_the_method,
        _unheld_capacities,
        _grid_waits,
        _pile_ups,
        _idle_exponent,
        _open_gap,
    )
    return [text for check in checks for text in check(outcome)]


def _beyond_the_method(outcome: Outcome) -> Iterator[str]:
    settings = outcome.settings.allocation
    spaced = any(each.min_interval_min for each in outcome.scenario.regulations)
    if spaced and not settings.traits.keeps_limits:
        yield f"{settings.method} does not keep minimum intervals"
    if settings.reroute and not settings.traits.reroutes:
        yield f"{settings.method} keeps every flight on its filed route"


def _open_gap(outcome: Outcome) -> Iterator[str]:
    if note := open_gap_note(outcome):
        yield note


def _idle_exponent(outcome: Outcome) -> Iterator[str]:
    settings = outcome.settings.allocation
    if settings.fairness.delay_exponent != 1 and settings.cost != "minutes":
        yield "fairness.delay_exponent has no effect on a cost curve; it needs --cost minutes"


def _unheld_capacities(outcome: Outcome) -> Iterator[str]:
    rule = outcome.settings.allocation.capacity_rule
    if rule.hold_declared and not rule.holds_declared and outcome.scenario.final_capacities():
        yield (
            "capacities.csv is ignored: the interval rule does not hold declared capacities, and "
            "the overload does not count them; --policy balanced holds them"
        )


def _pile_ups(outcome: Outcome) -> Iterator[str]:
    """Without a run-out nothing limits the entries after an end, so they are no overload."""
    if outcome.settings.allocation.capacity_rule.meters_queues:
        return
    ending: defaultdict[str, list[Regulation]] = defaultdict(list)
    for regulation in outcome.scenario.regulations:
        ending[regulation.traffic_volume].append(regulation)
    released = Counter(
        regulation.regulation_id
        for plan, flight in zip(outcome.scenario.flights, outcome.allocations, strict=True)
        if flight.delay_s and flight.ctot
        for volume, eto in plan.first_entries(flight.route_id).items()
        for regulation in ending.get(volume, ())
        if 0 <= eto + flight.offset_s - regulation.end < MINUTE
    )
    for name, flights in released.most_common(1):
        if flights >= _PILE_UP:
            yield (
                f"{flights:,} flights enter in the minute in which regulation {quoted(name)} ends; "
                "this capacity rule has no run-out, so the overload does not count them; "
                "--policy balanced has one"
            )


def _grid_waits(outcome: Outcome) -> Iterator[str]:
    """At a low rate some windows of a grid admit nobody, and two such grids may never line up."""
    settings = outcome.settings.allocation
    rule = settings.capacity_rule
    if rule.model == "rolling" or not settings.traits.keeps_limits:
        return
    regulations: defaultdict[str, list[Regulation]] = defaultdict(list)
    for regulation in outcome.scenario.regulations:
        regulations[regulation.traffic_volume].append(regulation)

    @cache
    def limits(volume: str) -> Sequence[Limit]:
        return volume_limits(regulations[volume], (), rule)

    def admits_nobody(plan: FlightPlan, volume: str, time: int) -> bool:
        return any(
            (row := limit.row_at(time)) is not None and not limit.capacities[row]
            for limit in limits(volume)
            if not limit.ordinary and limit.flow.captures(plan.adep, plan.ades)
        )

    def is_closed(plan: FlightPlan, volume: str, time: int) -> bool:
        return any(
            period.start <= time < period.end and not period.rate
            for regulation in regulations[volume]
            if regulation.flow.captures(plan.adep, plan.ades)
            for period in regulation.periods
        )

    waits_s = {}
    for plan, flight in zip(outcome.scenario.flights, outcome.allocations, strict=True):
        # A wait of up to one interval is what any list of slots would ask.
        if flight.delay_s > OVERLAP_INTERVAL_S:
            alone_s = _wait_alone_s(plan, flight, admits_nobody)
            if alone_s - _wait_alone_s(plan, flight, is_closed) > OVERLAP_INTERVAL_S:
                waits_s[plan.flight_id] = alone_s
    if waits_s:
        longest = max(waits_s, key=waits_s.__getitem__)
        yield (
            f"{counted(len(waits_s), 'flight')} would wait even with no other traffic "
            f"({quoted(longest)} for {waits_s[longest] / MINUTE:.0f} min), only because at a low "
            f"rate some of the grid's {rule.label} have no slot; --policy balanced has no grid"
        )


def _wait_alone_s(plan: FlightPlan, flight: FlightAllocation, bars: _Bars) -> int:
    """Return how much of its delay the flight would keep if only `bars` held it."""
    etos, other_delay_s = plan.first_entries(flight.route_id), flight.offset_s - flight.delay_s
    for wait_s in range(0, flight.delay_s, MINUTE):
        if not any(bars(plan, name, eto + other_delay_s + wait_s) for name, eto in etos.items()):
            return wait_s
    return flight.delay_s
