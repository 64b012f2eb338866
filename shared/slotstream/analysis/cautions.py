"""What a run's figures do not show: unheld capacities, waits owed to its grid, an idle setting."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from slotstream.allocation.capacity import OVERLAP_INTERVAL_S, volume_limits
from slotstream.allocation.limits import Limit
from slotstream.formats.reading import counted, quoted
from slotstream.network.flights import FlightPlan
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE
from slotstream.revision.results import FlightAllocation, Outcome

# Whether a flight could not enter a traffic volume at a time, even with no other traffic.
_Bars = Callable[[FlightPlan, str, int], bool]


def cautions(outcome: Outcome) -> list[str]:
    return [*_unheld_capacities(outcome), *_grid_waits(outcome), *_idle_exponent(outcome)]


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
