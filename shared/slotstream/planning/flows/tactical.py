"""The paper's open question: how much slot allocation delay does rerouting flows save?"""

from typing import NamedTuple

from slotstream.allocation.traits import Method
from slotstream.network.scenario import Scenario
from slotstream.network.times import MINUTE
from slotstream.planning.flows.study import FlowStudy
from slotstream.planning.runner import ScipRunner
from slotstream.revision.policies import DEFAULT_POLICY, PolicyName
from slotstream.revision.replay import replay
from slotstream.revision.results import Revision
from slotstream.revision.settings import RunSettings, named_settings


class Tactical(NamedTuple):
    """What a replay of one day came to."""

    delayed: int
    primary_delay_min: float
    reactionary_delay_min: float
    max_delay_min: float


class Replays(NamedTuple):
    method: Method
    capacity_model: str
    filed: Tactical
    rerouted: Tactical
    extra_flight_min: float


class _Interrupted(Exception):
    pass


def replay_both(
    study: FlowStudy, method: Method, runner: ScipRunner, policy: PolicyName = DEFAULT_POLICY
) -> Replays | None:
    """Replay the day as filed and as rerouted. Returns None if interrupted."""
    filed, rerouted = study.problem.scenario, study.rerouted_scenario()
    # The plan counts declared capacities in frames, and in frames every method holds them.
    frames = {"capacity.model": "frames"} if filed.final_capacities() else {}
    settings = named_settings({"policy": policy, "method": method, **frames})
    try:
        before = _replay(filed, settings, runner, "Replaying the day as filed")
        after = _replay(rerouted, settings, runner, "Replaying the day as rerouted")
    except _Interrupted:
        return None
    extra_s = sum(plan.eta for plan in rerouted.flights) - sum(plan.eta for plan in filed.flights)
    return Replays(method, settings.allocation.capacity_rule.model, before, after, extra_s / MINUTE)


def _replay(scenario: Scenario, settings: RunSettings, runner: ScipRunner, stage: str) -> Tactical:
    def on_revision(revision: Revision, total: int) -> None:
        if runner.interrupted:
            raise _Interrupted
        runner.report(f"{stage}, {10 * revision.number // total * 10}%")

    flights = replay(scenario, settings, on_revision=on_revision).allocations
    delays_min = [flight.delay_s / MINUTE for flight in flights if flight.delay_s]
    reactionary_min = sum(flight.reactionary_s for flight in flights) / MINUTE
    return Tactical(len(delays_min), sum(delays_min), reactionary_min, max(delays_min, default=0))
