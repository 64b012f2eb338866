"""The report of one solve or replay."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping, Sequence
from heapq import nlargest
from itertools import pairwise
from math import ceil
from typing import NamedTuple

from markupsafe import Markup

from slotstream.allocation.delay_cost import cost_text
from slotstream.allocation.progress import relative_gap
from slotstream.analysis import indicators, traffic
from slotstream.analysis.charts import delay, load
from slotstream.analysis.charts.network_map import network_map
from slotstream.analysis.charts.series import over_time
from slotstream.analysis.charts.text import date
from slotstream.analysis.indicators import RegulationIndicators
from slotstream.analysis.measurements import Measurements
from slotstream.analysis.open_gap import open_gap_note
from slotstream.analysis.overview import overview, tally
from slotstream.analysis.report.pages import render_file
from slotstream.analysis.traffic import Passage
from slotstream.network.regulations import Regulation
from slotstream.network.times import MINUTE
from slotstream.revision.results import Outcome

_ROWS = 10
_AROUND_END_MIN, _END_STEP_MIN = 30, 5


class _Detail(NamedTuple):
    regulation: Regulation
    figures: RegulationIndicators
    chart: Markup


class _Effects(NamedTuple):
    """The three ways in which an optimiser exploits its model."""

    by_minute: list[int]
    packing: Markup
    bunching: Markup
    lengths: Markup
    tail_share: float


def render_report(outcome: Outcome, measured: Measurements | None = None) -> str:
    scenario, measured = outcome.scenario, measured or Measurements(outcome)
    regulations = {regulation.regulation_id: regulation for regulation in scenario.regulations}
    network = overview(tally(outcome.allocations), scenario.regulations)
    through = measured.passages
    details = [
        _detail(regulations[row.regulation_id], row, through[row.regulation_id])
        for row in indicators.by_regulation(outcome, measured)
    ]
    # A regulation's id may hold any character, so anchors are numbered.
    anchors = {d.regulation.regulation_id: f"#regulation-{n}" for n, d in enumerate(details, 1)}
    flights = zip(scenario.flights, outcome.allocations, strict=True)
    delayed = (flight for flight in flights if flight[1].delay_s)
    day = max(network.hours, key=lambda hour: hour.flights).hour if network.hours else None
    return render_file(
        "run.html",
        title=", ".join(filter(None, (scenario.name, "" if day is None else date(day))))
        or "Scenario",
        synthetic=scenario.synthetic,
        outcome=outcome,
        day=day,
        gap_note=open_gap_note(outcome),
        gap=relative_gap(outcome.cost_min, outcome.lower_bound_min),
        overview=network,
        felt=measured.impact,
        created=measured.created_overloads,
        declares=bool(scenario.final_capacities()),
        cost_text=cost_text,
        link=anchors.__getitem__,
        map=network_map(network.regulations, scenario.airspaces, anchors.__getitem__),
        details=details,
        effects=_effects(outcome, through) if details else None,
        longest=nlargest(_ROWS, delayed, key=lambda flight: flight[1].delay_s),
        operators=indicators.by_operator(outcome)[:_ROWS],
        messages=Counter(update.type for update in outcome.updates).most_common(),
        revision_charts=_revision_charts(outcome),
    )


def _detail(
    regulation: Regulation, figures: RegulationIndicators, through: Sequence[Passage]
) -> _Detail:
    window_min = load.usual_window_min(regulation)
    intervals = traffic.interval_counts(regulation, through, load.AROUND_MIN, near_traffic=True)
    chart = load.load_chart(regulation, load.windows(intervals, window_min), window_min)
    return _Detail(regulation, figures, chart)


def _effects(outcome: Outcome, through: Mapping[str, Sequence[Passage]]) -> _Effects:
    by_regulation: list[list[int]] = []
    planned_s: list[int] = []
    allocated_s: list[int] = []
    for regulation in outcome.scenario.regulations:
        passages, end = through[regulation.regulation_id], regulation.end
        by_regulation.append(traffic.entries_by_minute(regulation, passages))
        planned_s += [passage.eto - end for passage in passages]
        allocated_s += [passage.cto - end for passage in passages]
    by_minute = [sum(counts) for counts in zip(*by_regulation, strict=True)]
    delays_s = sorted((a.delay_s for a in outcome.allocations if a.delay_s), reverse=True)
    return _Effects(
        by_minute,
        delay.entries_by_minute(by_minute),
        delay.entries_around_end(_around_end(planned_s), _around_end(allocated_s), _END_STEP_MIN),
        delay.delay_lengths(delays_s),
        sum(delays_s[: ceil(len(delays_s) / 10)]) / max(1, sum(delays_s)),
    )


def _around_end(from_end_s: list[int]) -> list[int]:
    from_end_s.sort()
    edges_min = range(-_AROUND_END_MIN, _AROUND_END_MIN + 1, _END_STEP_MIN)
    cuts = [bisect_left(from_end_s, edge * MINUTE) for edge in edges_min]
    return [later - earlier for earlier, later in pairwise(cuts)]


def _revision_charts(outcome: Outcome) -> list[tuple[str, Markup]]:
    stats = outcome.revisions
    if not stats:
        return []
    touched = [(s.time, s.flights_reoptimised) for s in stats]
    charts = [
        ("Solve time", over_time([(s.time, 1000 * s.solve_s) for s in stats], "Milliseconds")),
        ("Flights re-optimised", over_time(touched, "Flights")),
    ]
    gaps = [(s.time, relative_gap(s.cost_min, s.lower_bound_min)) for s in stats]
    if any(gap is not None for _, gap in gaps):
        shown = [(time, gap and 100 * gap) for time, gap in gaps]
        target = 100 * outcome.settings.allocation.gap
        charts.append(("Proven gap", over_time(shown, "Percent", target)))
    return charts
