"""The slot dialogue. What the slot rules refuse is `INVALID_INPUT`, with their reason."""

from typing import Any

from slotstream.errors import InputError
from slotstream.formats.b2b import regulations, requests
from slotstream.formats.b2b.flight_queries import read_keys
from slotstream.formats.b2b.names import regulation_id
from slotstream.formats.b2b.traffic import Flight
from slotstream.formats.b2b.writing import NOTHING, Xml, minute
from slotstream.formats.messages.matching import nearest
from slotstream.formats.messages.model import duration_min
from slotstream.network.times import MINUTE, floor_to, format_utc
from slotstream_services.gateway.b2b import finding
from slotstream_services.gateway.b2b.exchange import Exchange
from slotstream_services.store.state import load_regulations

_MAX_LINE_UP_MIN = 45
_mode = requests.meaning({"READY_FOR_IMPROVEMENT": "RFI", "SIP_WANTED": "SWM"})
# What a DPI tells of the turnaround, and of the aircraft, which stays as filed.
_PASSED_OVER = (
    *("flightStatusOutbound", "registrationMark", "aircraftType", "aircraftTypeIATA"),
    *("departureProcedure", "departureRunway", "departureTerminal", "departureApronStand"),
    *("depstatusDeicing", "aircraftIdInbound", "ifplIdInbound", "registrationMarkInbound"),
    "targetStartupApprovalTime",
)


def ready(exchange: Exchange) -> Xml:
    line_up_min = exchange.request.get("minLineup", requests.whole(0, _MAX_LINE_UP_MIN))
    return _submit(exchange, _flight(exchange), "flight_ready", line_up_min=line_up_min)


def improvement_mode(exchange: Exchange) -> Xml:
    mode = exchange.request.need("slotImprovementStrategy", _mode)
    return _submit(exchange, _flight(exchange), "improvement_mode_set", mode=mode)


def proposal_feedback(exchange: Exchange) -> Xml:
    accepted = exchange.request.need("slotProposalAccepted", requests.flag)
    clock = exchange.request.need("proposalCalculatedTakeOffTime", requests.clock)
    flight = _flight(exchange)
    stands = flight.allocation
    ctot = format_utc(nearest(stands.proposed_ctot or stands.ctot or stands.etot, clock))
    return _submit(exchange, flight, "proposal_answered", accepted=accepted, ctot=ctot)


def slot_missed(exchange: Exchange) -> Xml:
    missed = exchange.request.need("calculatedTakeOffTime", requests.minute)
    flight = _flight(exchange)
    if (ctot := flight.allocation.ctot) is not None and floor_to(ctot) != missed:
        problem = f"expected {minute(ctot)}, the flight's CTOT"
        raise InputError(problem, field="calculatedTakeOffTime")
    return _submit(exchange, flight, "slot_missed", ctot=format_utc(missed))


def confirm(exchange: Exchange) -> Xml:
    exchange.request.skip("runwayVisualRange")  # no regulation depends on it
    named = exchange.request.items("regulations", regulations.id_of_regulation)
    flight = _flight(exchange)
    with exchange.reading() as (connection, run):
        unnamed = [
            regulation_id(each.regulation_id)
            for each in load_regulations(connection, run.run_id)
            if each.regulation_id in flight.allocation.regulations
            and regulations.needs_confirmation(each)
            and regulation_id(each.regulation_id) not in named
        ]
    if named and unnamed:
        problem = f"a flight is confirmed in all its regulations at once; add {', '.join(unnamed)}"
        raise requests.Unsupported(problem, field="regulations")
    return _submit(exchange, flight, "flight_confirmed")


def target(exchange: Exchange) -> Xml:
    request = exchange.request
    request.skip(*_PASSED_OVER)
    plain, turnaround, earliest, consolidated, off_block = (
        request.get(tag, requests.minute)
        for tag in (
            *("targetTakeOffTime", "turnaroundTargetTakeOffTime", "earliestTargetTakeOffTime"),
            *("consolidatedTargetTakeOffTime", "targetOffBlockTime"),
        )
    )
    taxi_s = request.need("taxiTime", duration_min) * MINUTE
    # The consolidated time holds the CTOT, which could then never improve.
    ttot = max(filter(None, (plain, turnaround, earliest)), default=consolidated)
    ttot = ttot or (off_block and off_block + taxi_s)
    if not ttot:
        raise InputError("missing", field="turnaroundTargetTakeOffTime")
    return _submit(exchange, _flight(exchange), "target_take_off_set", ttot=format_utc(ttot))


def _flight(exchange: Exchange) -> Flight:
    keys = read_keys(exchange.request)
    with exchange.reading() as (connection, run):
        return finding.flight(connection, run, keys)


def _submit(exchange: Exchange, flight: Flight, kind: str, **fields: Any) -> Xml:
    exchange.submit({"type": kind, "flight_id": flight.plan.flight_id, **fields})
    return NOTHING
