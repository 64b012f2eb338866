"""Filing, slots, regulations and subscriptions, on the running services."""

from slotstream_services.store.database import Database
from slotstream_services.store.pruning import prune
from slotstream_services.store.runs import get_run
from support.b2b import DAY, OPERATIONAL, SCOPE, items, on, plan, regulation, span, texts
from support.builders import at

CTOT = "calculatedTakeOffTime"
FPL = "(FPL-TST9-IS-A320/M-S/C-EDDF0900-N0450F350 DCT-LEMD0200-DOF/250711)"


def rejection(data):
    assert data.findtext("filingStatus") == "INVALID_REJECTED"
    return data.findtext("rejectedFiling/ifpsErrors/description")


def test_a_flight_from_its_filing_to_its_arrival(b2b, sandbox):
    b2b.regulate("EDDFD11", "EDDFDEP", "09:00", "10:00", 0)
    flight = b2b.file("TST1", "09:00", aircraftId={"aircraftId": "TST1", "registrationMark": "DAB"})
    assert sandbox.flight(flight)["ctot"] == "2025-07-11T10:00:00Z"
    cause = "mostPenalisingRegulationCause"
    told = b2b.flight(flight, CTOT, "delay", cause, "flightState", "calculatedTimeOfArrival")
    assert [told.findtext(path) for path in (CTOT, "delay", "flightState")] == [
        *(on("10:00"), "0045", "FILED_SLOT_ISSUED")
    ]
    assert texts(told, f"{cause}/*") == ["WEATHER", "DEPARTURE", "89"]
    assert told.findtext("calculatedTimeOfArrival") == on("12:00")

    change = {"departureDataUpdate": {"taxiTime": 20}, "flightPlanUpdate": {"flightRules": "IFR"}}
    changed = b2b.call("Flight:FlightPlanUpdate", ifplId=flight, structuredFlightPlanUpdate=change)
    assert changed.findtext("structuredFlightPlan/departureData/taxiTime") == "20"
    assert changed.findtext(".//registrationMark") == "DAB"
    delayed = b2b.call("Flight:FlightDelay", ifplId=flight, newEstimatedOffBlockTime=on("10:00"))
    assert delayed.findtext("flightPlan/estimatedOffBlockTime") == on("10:00")
    assert b2b.field(flight, CTOT) is None
    earlier = b2b.call("Flight:FlightDelay", ifplId=flight, newEstimatedOffBlockTime=on("09:30"))
    assert "cannot move the EOBT back" in rejection(earlier)

    sandbox.set_clock("2025-07-11T10:30:00Z")
    b2b.call("Flight:FlightDeparture", ifplId=flight, actualTimeOfDeparture=on("10:25"))
    assert b2b.field(flight, "flightState") == "ATC_ACTIVATED"
    landing = {"aerodrome": "LEMD", "aerodromeRole": "ARRIVAL"}
    landing["trafficWindow"] = span("12:25", "12:26")
    assert b2b.callsigns("Aerodrome", **landing) == ["TST1"]
    assert b2b.callsigns("Aerodrome", **landing, trafficType="DEMAND") == []
    assert "departed" in rejection(b2b.call("Flight:FlightPlanCancellation", ifplId=flight))
    sandbox.set_clock("2025-07-11T12:40:00Z")
    arrival = {"ifplId": flight, "actualTimeOfArrival": on("12:31")}
    elsewhere = {"actualAerodromeOfArrival": {"icaoId": "LEBL"}}
    assert "expected LEMD" in b2b.refusal("Flight:FlightArrival", **arrival, **elsewhere)
    b2b.call("Flight:FlightArrival", **arrival)
    told = b2b.flight(flight, "actualTakeOffTime", "actualTimeOfArrival", "flightState")
    assert [field.text for field in told[1:]] == [on("10:25"), on("12:31"), "TERMINATED"]


def test_a_plan_as_text_is_one_plan_and_a_retry_files_nothing_new(b2b):
    def file(text):
        return b2b.call("Flight:FlightPlanCreation", flightPlanInput={"textual": text})

    flight = file(FPL).findtext("validFiling/ifplId")
    assert file(FPL).findtext("validFiling/ifplId") == flight
    assert "already filed" in rejection(file(FPL.replace("A320", "B738")))
    assert "expected one flight plan" in rejection(file("(CNL-TST9-EDDF0900-LEMD-0)"))
    assert "field 13" in rejection(file(FPL.replace("0900", "2900")))
    smuggled = plan("TST8", "09:00", icaoRoute="N0450F350 DCT) (CNL-TST9-EDDF0900-LEMD-0")
    b2b.call("Flight:FlightPlanCreation", flightPlanInput={"structured": {"flightPlan": smuggled}})
    assert b2b.field(flight, "flightState") == "FILED"
    b2b.call("Flight:FlightPlanCancellation", ifplId=flight)
    assert b2b.field(flight, "flightState") == "CANCELLED"
    assert "TST9" not in b2b.callsigns("Keys")
    b2b.refusal("Flight:FlightPlanCancellation", "OBJECT_NOT_FOUND", ifplId="AA00000000")


def test_the_slot_dialogue(b2b, sandbox):
    closed = b2b.regulate("EDDFD11", "EDDF/DEP", "09:00", "11:00", 0)
    flight = b2b.file("TST1", "09:00")
    keys = {
        "aircraftId": "TST1",
        "aerodromeOfDeparture": "EDDF",
        "estimatedOffBlockTime": on("09:00"),
    }
    assert "cannot report ready before" in b2b.refusal("Flight:ReadyToDepart", **keys)
    b2b.refusal("Flight:ReadyToDepart", "OBJECT_NOT_FOUND", **keys, aerodromeOfDestination="LEBL")
    b2b.call("Flight:SlotImprovementMode", **keys, slotImprovementStrategy="SIP_WANTED")
    assert b2b.field(flight, "readyStatus/readyForImprovement") == "false"

    shorter = {"regulationId": "EDDFD11", "applicability": span("09:00", "10:00")}
    shorter["dataId"] = closed.findtext("dataId")
    b2b.call("Flow:RegulationUpdate", **OPERATIONAL, regulation=shorter)
    assert b2b.field(flight, "proposalInformation/proposedCTOT") == on("10:00")
    assert b2b.field(flight, CTOT) == on("11:00")
    answer = {"ifplId": flight, "slotProposalAccepted": True}
    b2b.refusal("Flight:SlotProposalFeedback", **answer, proposalCalculatedTakeOffTime="10:05")
    b2b.call("Flight:SlotProposalFeedback", **answer, proposalCalculatedTakeOffTime="10:00")
    assert b2b.field(flight, CTOT) == on("10:00")

    sandbox.set_clock("2025-07-11T08:50:00Z")
    b2b.call("Flight:ReadyToDepart", **keys, minLineup=5)
    assert b2b.field(flight, "readyStatus/readyToDepart") == "true"
    assert "the flight's CTOT" in b2b.refusal("Flight:SlotMissed", **keys, **{CTOT: on("11:00")})
    b2b.call("Flight:SlotMissed", **keys, **{CTOT: on("10:00")})
    assert b2b.field(flight, "suspensionStatus") == "SLOT_MISSED"
    assert [update["type"] for update in sandbox.updates()] == ["SAM", "SIP", "SRM", "FLS"]


def test_confirmation_and_the_airports_target(b2b):
    confirm = {"exceptionalConstraint": {"fcmMandatory": True, "shift": True}}
    b2b.regulate("EDDFD11", "EDDF/DEP", "09:00", "11:00", 60, **confirm)
    flight = b2b.file("TST1", "09:00")
    assert b2b.field(flight, "suspensionStatus") == "REGULATION_CONFIRMATION"
    assert b2b.field(flight, "regulationLocations/toConfirm") == "true"
    leaving = {"aerodrome": "EDDF", "aerodromeRole": "DEPARTURE"}
    assert b2b.callsigns("Aerodrome", **leaving) == []
    assert b2b.callsigns("Aerodrome", **leaving, trafficType="DEMAND") == ["TST1"]
    other = b2b.refusal("Flight:FlightConfirmation", ifplId=flight, regulations=items("LEMDA11"))
    assert "add EDDFD11" in other
    b2b.call("Flight:FlightConfirmation", ifplId=flight, regulations=items("EDDFD11"))
    assert b2b.field(flight, CTOT) == on("09:15")
    b2b.call(
        "Flight:TargetDPITarget", ifplId=flight, targetOffBlockTime=on("09:20"), taxiTime="0012"
    )
    assert b2b.field(flight, CTOT) == b2b.field(flight, "cdm/info/*") == on("09:32")
    assert b2b.flight(flight).findtext(".//estimatedOffBlockTime") == on("09:00")


def test_a_regulation_changes_only_from_its_present_version(b2b, sandbox):
    flow = {"adep": ["ED"]}
    periods = [{"start": f"{DAY}T09:00:00Z", "end": f"{DAY}T10:00:00Z", "rate": 5}]
    own = {"regulation_id": "my <rule>", "traffic_volume": "LEMD/ARR", "periods": periods}
    sandbox.send({"type": "regulation_created", "regulation": own | {"flow": flow}})
    (first,) = b2b.regulations("dataId", "location")
    name, data_id = first.findtext("regulationId"), first.findtext("dataId")
    assert first.findtext("location/description") == "LEMD ARRIVALS FROM ED"

    stated = regulation(name, "LEMD/ARR", "09:00", "11:00", 8, pendingRate=2)
    assert "in use" in b2b.refusal(
        "Flow:RegulationCreation", "OBJECT_EXISTS", **OPERATIONAL, regulation=stated
    )
    more = {"constraintPeriod": span("10:00", "11:00"), "supplementaryRate": -3}
    stated |= {"dataId": data_id, "supplementaryConstraints": more}
    (second,) = b2b.call("Flow:RegulationUpdate", **OPERATIONAL, regulation=stated)
    assert texts(second, "initialConstraints/normalRate") == ["8", "5"]
    assert second.findtext("location/description") == "LEMD ARRIVALS FROM ED"
    b2b.refusal("Flow:RegulationUpdate", "OBJECT_OUTDATED", **OPERATIONAL, regulation=stated)

    cancel = OPERATIONAL | {"regulationId": name, "dayOfOperation": DAY}
    b2b.refusal("Flow:RegulationCancel", "OBJECT_OUTDATED", **cancel, dataId=data_id)
    (last,) = b2b.call("Flow:RegulationCancel", **cancel, dataId=second.findtext("dataId"))
    assert last.findtext("regulationState") == "CANCELLED"
    assert b2b.regulations(regulationStates=items("APPLIED")) == []
    assert len(b2b.regulations(regulationStates=items("CANCELLED"))) == 1


def subscribe(b2b, queue, **wanted):
    data = b2b.call(
        "Flight:FlightDataSubscriptionCreation",
        queueName=queue,
        messageFilter={"includeProposalFlights": False, "flightSet": items(wanted)},
        payloadConfiguration={"flightFields": items(CTOT), "concernedUnits": False},
    )
    return data.findtext("subscription/summary/uuid")


def said(messages):
    paths = ".//aircraftId", "eventType", f".//{CTOT}", ".//regulationId", ".//regulationState"
    return [" ".join(filter(None, map(message.findtext, paths))) for message in messages]


def test_a_queue_is_read_in_order_and_once_through_any_gateway(
    b2b, sandbox, live_config, other_gateway
):
    b2b.file("TST0", "12:00")
    flights = subscribe(b2b, "mine", aerodromesOfArrival=items("LE*"))
    b2b.call(
        "Flow:RegulationSubscriptionCreation",
        queueName="mine",
        messageFilter={"tvs": items("EDDF*")},
        payloadConfiguration={"regulationFields": items("regulationState", "ofALaterRelease")},
    )
    b2b.regulate("EHAMD11", "EHAM/DEP", "09:00", "10:00", 5)
    one = b2b.file("TST1", "09:00")
    b2b.file("TST2", "09:00", ades="LIRF")
    closed = b2b.regulate("EDDFD11", "EDDF/DEP", "09:00", "10:00", 0)
    expected = ["TST1 IFP", "EDDFD11 APPLIED", f"TST1 SIT {on('10:00')}"]
    peeked, more = b2b.pull("mine", destructive=False)
    assert (said(peeked), more) == (expected, False)
    taken, more = b2b.pull("mine", size=2)
    assert (said(taken), more) == (expected[:2], True)
    assert taken[0].findtext("uuid") == peeked[0].findtext("uuid")

    b2b.call("Common:SubscriptionPause", uuid=flights)
    b2b.file("TST3", "13:00")
    b2b.call("Common:SubscriptionResume", uuid=flights)
    b2b.call("Flight:FlightPlanCancellation", ifplId=one)
    cancel = {"regulationId": "EDDFD11", "dayOfOperation": DAY, "dataId": closed.findtext("dataId")}
    b2b.call("Flow:RegulationCancel", **OPERATIONAL, **cancel)
    with other_gateway(live_config, sandbox.run_id) as restarted:
        assert said(restarted.pull("mine")[0]) == [expected[2], "TST1 ICA", "EDDFD11 CANCELLED"]
    assert b2b.pull("mine") == ([], False)
    b2b.call("Common:SubscriptionDeletion", uuid=flights)
    assert texts(b2b.call("Common:SubscriptionList"), ".//topic") == ["REGULATIONS"]
    wanted = SCOPE | {"flightId": {"id": one}, "requestedFlightDatasets": "flightPlan"}
    assert b2b.call("Flight:FlightRetrieval", **wanted).findtext(".//ifplId") == one


def test_a_queue_says_when_it_has_outlived_the_history(b2b, sandbox, live_config):
    subscribe(b2b, "slow")
    b2b.file("TST1", "12:00")
    sandbox.advance(minutes=10)
    b2b.file("TST2", "12:00")
    with Database.open(live_config.database_url) as database, database.write() as connection:
        prune(connection, get_run(connection, sandbox.run_id), before=at("08:09"))
    assert said(b2b.pull("slow")[0]) == ["TST2 IFP"]
    assert "may be lost" in b2b.last
    assert b2b.pull("slow") == ([], False)
    assert "may be lost" not in b2b.last
