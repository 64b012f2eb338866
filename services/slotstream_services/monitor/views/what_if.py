"""What if a regulation were changed, added or dropped. The run itself is never touched."""

from dataclasses import dataclass
from itertools import islice

from pydantic import Field

from slotstream.allocation.capacity import CapacityModel
from slotstream.allocation.delay_cost import EUR_PER_MIN
from slotstream.analysis import traffic as passing
from slotstream.analysis.charts import load
from slotstream.analysis.effects import Effect, Totals
from slotstream.analysis.load_changes import LoadChange, load_changes
from slotstream.analysis.thresholds import Capacities
from slotstream.analysis.volume_load import VolumeLoad, volume_load
from slotstream.analysis.what_if import WhatIfDay
from slotstream.network.regulations import Regulation
from slotstream.network.times import DAY, HOUR, Instant
from slotstream.revision.results import Price
from slotstream_services.monitor.questions import Change, ChangeQuery, read_change
from slotstream_services.monitor.run_traffic import TrafficCache
from slotstream_services.monitor.snapshot import RunInfo, run_info
from slotstream_services.monitor.views.hotspots import ShareQuery
from slotstream_services.monitor.what_ifs import Answers, Prices, what_if_day
from slotstream_services.store.snapshot.run import RunSnapshot

_SAVINGS_SHOWN = 50


class WhatIfQuery(ChangeQuery, ShareQuery):
    """Without an action, only the savings from one more slot are given."""

    wait_for_savings: bool = Field(True, description="They need a solve of the whole day")


NO_QUESTION = WhatIfQuery()


@dataclass(frozen=True)
class Saving:
    """The minutes of cost that one more entry in a window would save, from the LP's duals."""

    source: str
    traffic_volume: str
    start: Instant
    end: Instant
    saving_min: float


@dataclass(frozen=True)
class Answer:
    """The regulation before and after, and the load after the change, in its volume and others.

    `as_of` is the run's time when the question was answered. `tried` names this very change.
    """

    present: Regulation | None
    changed: Regulation | None
    effect: Effect
    window_min: load.WindowMin
    windows: list[load.Window]
    as_of: Instant | None
    load: VolumeLoad
    volumes: list[LoadChange]
    tried: str


@dataclass(frozen=True)
class WhatIfView:
    """`as_of` is the run's time, or None if any flight of a whole day may be moved.

    `savings` has the best window of each regulation, the best of all first. If they were not
    waited for and are not known yet, `has_savings` is false. Costs are on the scale of `cost_min`:
    times `eur_per_cost_unit` they are euros, and where that is None they are minutes.
    """

    run: RunInfo
    as_of: Instant | None
    baseline: Totals
    regulations: list[Regulation]
    savings: list[Saving]
    has_savings: bool
    capacity_model: CapacityModel
    cost_unit: str
    eur_per_cost_unit: float | None
    answer: Answer | None = None


def what_if(
    answers: Answers[Answer],
    prices: Prices,
    cache: TrafficCache,
    patience_s: float | None,
    snapshot: RunSnapshot,
    query: WhatIfQuery,
) -> WhatIfView:
    """The effect of changing, adding or dropping a regulation, and where a slot saves most."""
    traffic, info, answer = cache.traffic(snapshot), run_info(snapshot), None
    day = what_if_day(snapshot, traffic)
    if query.action:
        change = read_change(query, day.regulations, traffic.table.volumes, info.day)
        capacities = traffic.capacities_with(query.share)
        question = change, capacities.share, tuple(traffic.regulations)
        answer = answers.get(snapshot, question, lambda: _answer(day, change, capacities))
    # A page shows its answer at once, whereas a program gets all that it asks for.
    waits = query.wait_for_savings and (answer is None or patience_s is None)
    found = prices.work_out(snapshot, day, patience_s) if waits else prices.known(snapshot)
    settings = snapshot.run.settings.allocation
    in_minutes = settings.cost == "minutes"
    return WhatIfView(
        info,
        snapshot.now,
        day.totals,
        traffic.regulations,
        _savings(found or []),
        has_savings=found is not None,
        capacity_model=settings.capacity_rule.model,
        cost_unit="min" if in_minutes else f"{EUR_PER_MIN:g} EUR",
        eur_per_cost_unit=None if in_minutes else EUR_PER_MIN,
        answer=answer,
    )


def _answer(day: WhatIfDay, change: Change, capacities: Capacities) -> Answer:
    shown, now = change.shown, day.day.now
    effect, after = day.what_if(shown.regulation_id, change.changed)
    intervals = passing.interval_counts(shown, after.passages, load.AROUND_MIN)
    if change.changed is None:
        intervals = [interval._replace(slots=None) for interval in intervals]
    window_min, volume = load.usual_window_min(shown), shown.traffic_volume
    period = shown.start - HOUR, min(shown.end + HOUR, shown.start + DAY)
    tables = day.day.traffic, after.table
    return Answer(
        *change,
        effect,
        window_min,
        load.windows(intervals, window_min),
        now,
        volume_load(after.table, volume, capacities, after.regulations, period, now),
        load_changes(*tables, after.moved, capacities, after.regulations, volume, now),
        change.tried,
    )


def _savings(prices: list[Price]) -> list[Saving]:
    dearest: dict[str, Price] = {}
    for price in prices:
        dearest.setdefault(price.source, price)
    return [Saving(*price) for price in islice(dearest.values(), _SAVINGS_SHOWN)]
