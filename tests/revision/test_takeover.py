"""A cold takeover, at many moments of a generated day."""

from slotstream.allocation.progress import relative_gap
from slotstream.revision.engine import Engine
from slotstream.revision.schedule import schedule
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate

# A wide gap leaves savings that a solver which starts afresh could find. Reactionary delay is off,
# as it reaches a flight one revision after its cause, takeover or not.
SETTINGS = RunSettings.model_validate(
    {"allocation": {"gap": 0.1}, "tick_min": 40, "reactionary": False}
)


def test_it_changes_no_ctot_by_itself_and_its_first_revision_is_within_the_gap():
    day = generate(1000, seed=2, severity=3, all_entries=False)
    engine, plans, records, solved = Engine("r", SETTINGS), {}, {}, 0
    for number, tick in enumerate(schedule(day, "r", SETTINGS)):
        if number % 3 == 2:
            cold = Engine.restore("r", SETTINGS, plans.values(), records.values())
            idle = cold.revise(engine.now)
            assert (idle.updates, idle.allocations) == ([], [])
            first = cold.revise(tick.time, tick.events).stats
            assert relative_gap(first.cost_min, first.lower_bound_min) <= 0.1
            solved += first.cost_min > 0
        revision = engine.revise(tick.time, tick.events)
        plans |= {plan.flight_id: plan for plan in revision.plans}
        records |= {record[:2]: record for record in revision.records}
    assert solved > 3
