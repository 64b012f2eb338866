"""Which answers to slot messages the gateway takes for retries."""

import pytest

from slotstream.network import events as ev
from slotstream_services.gateway.repeats import is_undone
from support.builders import at
from support.live import event

SWM = event(ev.ImprovementModeSet, flight_id="A", mode="SWM")
SPA = event(ev.ProposalAnswered, flight_id="A", accepted=True, ctot=at("09:10"))
SMM = event(ev.SlotMissed, flight_id="A")
CANCEL_DPI = event(ev.TargetTakeOffSet, flight_id="A", suspend=True)
DPI = event(ev.TargetTakeOffSet, flight_id="A", ttot=at("09:30"))


@pytest.mark.parametrize(
    ("copy", "kind", "fields"),
    [
        (SWM, ev.ImprovementModeSet, {"mode": "RFI"}),
        (SWM, ev.ProposalAnswered, {"accepted": False}),
        (SPA, ev.FlightDelayed, {"delay_min": 5}),
        (SMM, ev.FlightDelayed, {"delay_min": 5}),
        (DPI, ev.TargetTakeOffSet, {"ttot": None}),
        (CANCEL_DPI, ev.FlightDelayed, {"delay_min": 5}),
    ],
)
def test_the_same_words_are_a_retry_until_something_has_undone_them(copy, kind, fields):
    assert not is_undone(copy, [copy], ())
    assert is_undone(copy, [copy, event(kind, "06:01", flight_id="A", **fields)], ())


def test_an_answer_that_names_nothing_may_be_to_the_next_message():
    spa = event(ev.ProposalAnswered, flight_id="A", accepted=True)
    fcm = event(ev.FlightConfirmed, flight_id="A")
    assert is_undone(spa, [spa], ())
    assert is_undone(fcm, [fcm], ())
