"""The operations that are served, by their service and the name of their request."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from slotstream.formats.b2b.subscriptions import Topic
from slotstream.formats.b2b.writing import Xml
from slotstream_services.gateway.b2b import (
    counts,
    filing,
    flights,
    measures,
    queues,
    slots,
    subscriptions,
)
from slotstream_services.gateway.b2b.exchange import Exchange, Turns

# A whole day takes hundreds of megabytes, and more threads would not write it any sooner.
_lists = Turns(2, "lists and counts of flights")


class Operation(NamedTuple):
    """`serve` returns what the reply's `data` holds. One that `writes` sends an event."""

    name: str
    serve: Callable[[Exchange], Xml]
    writes: bool = False


def _writing(name: str, serve: Callable[[Exchange], Xml]) -> Operation:
    return Operation(name, serve, writes=True)


def _listing(name: str, serve: Callable[[Exchange], Xml]) -> Operation:
    def in_turn(exchange: Exchange) -> Xml:
        with _lists.taken():
            return serve(exchange)

    return Operation(name, in_turn)


def _subscribing(subject: str, topic: Topic) -> dict[str, Operation]:
    return {
        f"{subject}Subscription{noun}": Operation(
            f"{serve.__name__}{subject}Subscription", partial(serve, topic)
        )
        for noun, serve in (
            ("Creation", subscriptions.create),
            ("Update", subscriptions.update),
            ("Retrieval", subscriptions.retrieve),
        )
    }


OPERATIONS: Mapping[str, Mapping[str, Operation]] = {
    "Flight": {
        "FlightRetrieval": Operation("retrieveFlight", flights.retrieve),
        "FlightPlanList": _listing("queryFlightPlans", flights.plans_by_keys),
        **{
            f"FlightListBy{what}": _listing(f"queryFlightsBy{what}", serve)
            for what, serve in (
                ("Keys", flights.by_keys),
                ("Aerodrome", flights.by_aerodrome),
                ("AerodromeSet", flights.by_aerodrome_set),
                ("AircraftOperator", flights.by_operator),
                ("Airspace", flights.by_airspace),
                ("TrafficVolume", flights.by_traffic_volume),
                ("Measure", flights.by_measure),
            )
        },
        "FlightPlanCreation": _writing("fileNewFlightPlan", filing.create),
        "FlightPlanUpdate": _writing("fileFlightPlanUpdate", filing.update),
        "FlightDelay": _writing("fileFlightDelay", filing.delay),
        "FlightPlanCancellation": _writing("fileFlightPlanCancellation", filing.cancel),
        "FlightDeparture": _writing("fileFlightDeparture", filing.depart),
        "FlightArrival": _writing("fileFlightArrival", filing.arrive),
        "ReadyToDepart": _writing("submitReadyToDepart", slots.ready),
        "SlotImprovementMode": _writing("submitSlotImprovementMode", slots.improvement_mode),
        "SlotProposalFeedback": _writing("submitSlotProposalFeedback", slots.proposal_feedback),
        "SlotMissed": _writing("submitSlotMissed", slots.slot_missed),
        "FlightConfirmation": _writing("submitFlightConfirmation", slots.confirm),
        "TargetDPITarget": _writing("submitTargetDPITarget", slots.target),
        **_subscribing("FlightData", "FLIGHT_DATA"),
    },
    "Flow": {
        "RegulationList": Operation("queryRegulations", measures.query),
        "RegulationCreation": _writing("createRegulation", measures.create),
        "RegulationUpdate": _writing("updateRegulation", measures.update),
        "RegulationCancel": _writing("cancelRegulation", measures.cancel),
        **{
            f"TrafficCountsBy{what}": _listing(f"queryTrafficCountsBy{what}", serve)
            for what, serve in (
                ("TrafficVolume", counts.by_traffic_volume),
                ("Airspace", counts.by_airspace),
                ("Aerodrome", counts.by_aerodrome),
            )
        },
        "CapacityPlanRetrieval": Operation("retrieveCapacityPlan", counts.capacity_plan),
        **_subscribing("Regulation", "REGULATIONS"),
    },
    "Common": {
        "SubscriptionList": Operation("listSubscriptions", subscriptions.query),
        "SubscriptionPause": Operation("pauseSubscription", subscriptions.pause),
        "SubscriptionResume": Operation("resumeSubscription", subscriptions.resume),
        "SubscriptionDeletion": Operation("deleteSubscription", subscriptions.delete),
        "MessagePull": Operation("pullMessages", queues.pull),
    },
}
