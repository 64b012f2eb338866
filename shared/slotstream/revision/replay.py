"""A whole day in memory: the same engine as the services run, with nothing stored."""

from collections.abc import Callable

from slotstream.network.scenario import Scenario
from slotstream.network.updates import CtotUpdate
from slotstream.revision.engine import Engine
from slotstream.revision.results import Outcome, Revision
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings


def replay(
    scenario: Scenario,
    settings: RunSettings,
    run_id: str = "replay",
    on_revision: Callable[[Revision, int], None] | None = None,
) -> Outcome:
    """`on_revision` is given each revision and how many there will be."""
    engine, ticks = (
        Engine(run_id, settings, keep_records=False, is_replay=True),
        schedule(scenario, run_id, settings),
    )
    updates: list[CtotUpdate] = []
    stats, revision = [], None
    for tick in ticks:
        revision = engine.revise(tick.time, tick.events)
        updates += revision.updates
        stats.append(revision.stats)
        if on_revision is not None:
            on_revision(revision, len(ticks))
    return Outcome(
        "replay",
        scenario,
        settings,
        [engine.allocations[plan.flight_id] for plan in scenario.flights],
        revision.overloads if revision else (),
        solve_s=sum(each.solve_s for each in stats),
        updates=updates,
        revisions=stats,
    )
