"""Requests that name a flight by its callsign, or come too early or too late."""

import pytest

from slotstream_services.testing.sandbox import Refused
from support.messages import fpl, iso, regulated


def ctots(sandbox):
    return [sandbox.flight(name)["ctot"] for name in ("TST1", "TST2")]


def test_a_swap_finds_both_flights_by_callsign(sandbox):
    sandbox.send(regulated(rate=2), fpl("TST1"), fpl("TST2"), fpl("TST2", other="DOF/250712"))
    before = ctots(sandbox)
    assert before[0] != before[1]
    sandbox.send({"type": "slots_swapped", "flight_id": "TST1", "other_flight_id": "tst2"})
    assert ctots(sandbox) == before[::-1]


def test_a_cancellation_needs_a_callsign_that_only_one_flight_has(sandbox):
    sandbox.send(fpl("TST1"), fpl("TST2"), fpl("TST2", other="DOF/250712"))
    sandbox.send({"type": "flight_plan_cancelled", "flight_id": "TST1"})
    assert sandbox.flight("TST1")["status"] == "cancelled"
    with pytest.raises(Refused, match="2 flights have the callsign TST2"):
        sandbox.send({"type": "flight_plan_cancelled", "flight_id": "TST2"})


@pytest.mark.parametrize(("eobt", "is_noted"), [("0900", True), ("1100", False)])
def test_a_weight_that_comes_after_the_slot_is_due_has_a_note(sandbox, eobt, is_noted):
    sandbox.send(fpl(eobt=eobt))
    plan = sandbox.flight("TST1")["plan"] | {"weight": 100}
    (receipt,) = sandbox.send({"type": "flight_plan_changed", "plan": plan})
    assert ("takes no issued slot" in receipt.get("note", "")) == is_noted


@pytest.mark.parametrize("name", ["TST1", "TST1-EDDF-250711-0900"])
def test_a_booked_ctot_waits_for_its_plan(sandbox, name):
    sandbox.send({"type": "ctot_forced", "flight_id": name, "ctot": iso("09:35")})
    sandbox.advance(minutes=10)
    sandbox.send(fpl(other="DOF/250712"))
    sandbox.send(fpl())
    assert [(u["type"], u["ctot"]) for u in sandbox.updates()] == [("SAM", iso("09:35"))]


def test_a_booking_can_be_withdrawn(sandbox):
    sandbox.send({"type": "ctot_forced", "flight_id": "TST1", "ctot": iso("09:35")})
    sandbox.send({"type": "ctot_released", "flight_id": "TST1"})
    sandbox.send(fpl())
    assert sandbox.updates() == []
