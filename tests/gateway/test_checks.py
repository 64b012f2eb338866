"""What is respelt, noted or refused, without any server."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.allocation.capacity import CapacitySettings
from slotstream.formats.messages.matching import Conflict, FlightHistory
from slotstream.formats.messages.reader import read_messages
from slotstream.network import events as ev
from slotstream.network.regulations import Capacity, Flow, SubPeriod
from slotstream.network.rules import Rules
from slotstream_services.gateway import ineffective
from slotstream_services.gateway.idle_restrictions import RestrictionChecker
from slotstream_services.gateway.spelling import respelt
from slotstream_services.gateway.time_checks import TimeChecker
from support.builders import at, flight, regulation
from support.live import event, filed
from support.messages import fpl

NOW = at("08:00")


def regulated(volume="LEMD/ARR", start="09:00", end="14:00", **flow):
    return replace(regulation("R1", volume, start, end, 6), flow=Flow(**flow))


def spelt(sent):
    read, notes = respelt(event(ev.RegulationCreated, regulation=sent))
    return read.regulation, notes


@pytest.mark.parametrize(
    ("sent", "meant"),
    [
        (regulated("lemd/arr"), regulated()),
        (regulated(" LEMD / Arr "), regulated()),
        (regulated(adep=("LE**", "ed")), regulated(adep=("LE", "ED"))),
        (regulated(ades=("le, lp*", "na")), regulated(ades=("LE", "LP", "NA"))),
        (regulated(adep=("ED", "****")), regulated()),
    ],
)
def test_a_regulation_is_respelt_and_its_sender_told(sent, meant):
    read, notes = spelt(sent)
    assert read == meant and notes


@pytest.mark.parametrize("sent", [regulated("upper/west"), regulated("s1", adep=("Madrid", "NA"))])
def test_a_name_of_the_senders_own_is_kept(sent):
    assert spelt(sent) == (sent, ())


def test_a_plan_is_respelt_like_the_regulation_that_it_must_meet():
    plan = replace(flight("F1", "09:00"), adep="eddf", ades="lemd ")
    read, _ = respelt(event(ev.FlightPlanFiled, plan=plan))
    assert read.plan.first_entries().keys() == {"EDDF/DEP", "LEMD/ARR"}


NAMES = st.text("LEle*/, .ARRdep?", min_size=1, max_size=9)


@given(volume=NAMES, prefixes=st.lists(NAMES, max_size=3))
def test_respelling_is_final_and_leaves_a_valid_event(volume, prefixes):
    once, _ = respelt(event(ev.RegulationCreated, regulation=regulated(volume, adep=(*prefixes,))))
    assert respelt(once) == (once, ())
    assert ev.decode_event(ev.encode_event(once)) == once


def idle(restriction, model="intervals"):
    known = {"EDYYUTA", "ORD/ARR"}
    return "; ".join(
        RestrictionChecker(
            NOW, CapacitySettings(model=model), known.__contains__, lambda: known
        ).notes(restriction)
    )


QUARTER = (SubPeriod(at("09:00"), at("09:15"), 3),)


@pytest.mark.parametrize(
    ("restriction", "note"),
    [
        (regulated("LEMD"), "an aerodrome's are LEMD/ARR and LEMD/DEP"),
        (regulated("LEMD-DEP"), 'did you mean "LEMD/DEP"'),
        (regulated("MAD/ARR"), 'did you mean "LEMD/ARR"'),
        (regulated("edyyuta"), 'did you mean "EDYYUTA"'),
        (regulated("NOSUCH"), 'has the traffic volume "NOSUCH"'),
        (regulated("LE**/ARR"), "catches no flight"),
        (regulated("QQQQ/ARR"), "catches no flight"),
        (regulated("LEPA+LESJ"), "written as LEPA+LESJ/ARR"),
        (regulated("QQQQ+QQQR/ARR"), "or any of its parts"),
        (regulated(start="06:00", end="08:00"), "it ended at"),
        (regulated(ades=("ED",)), "flow.ades leaves out LEMD"),
        (regulated(adep=("ED", "L?MD")), 'no known aerodrome begins with "L?MD"'),
        (regulated(adep=("JFK",)), "did you mean KJFK"),
        (replace(regulated(), periods=QUARTER), "acts as a closure"),
        (regulation("R1", "LEMD/ARR", "09:00", "14:00", 5), "even a lone flight may wait"),
        (Capacity("NOSUCH", at("09:00"), at("10:00"), 6), "catches no flight"),
        (Capacity("EDYYUTA", at("09:00"), at("10:00"), 6), "ignores capacities"),
    ],
)
def test_an_idle_restriction_is_noted_with_its_cause(restriction, note):
    assert note in idle(restriction)


def test_a_sound_restriction_has_no_note():
    assert not idle(regulated(adep=("ED", "EHAM"), ades=("LE",)))
    assert not idle(regulated("ORD/ARR")) + idle(regulated("EDYYUTA", ades=("ORD",)))
    assert not idle(regulated("LEPA+LESJ/ARR"))
    assert not idle(replace(regulated(), periods=QUARTER), "rolling")
    assert not idle(Capacity("EDYYUTA", at("09:00"), at("10:00"), 6), "frames")


FILED = filed("F1", "09:00")


def judged(kind, earlier=(FILED,), stated_at=None, **fields):
    known = FlightHistory(earlier).flight(NOW)
    name = {} if "plan" in fields else {"flight_id": "F1"}
    checker = TimeChecker(NOW, Rules(), known, earlier, stated_at and at(stated_at))
    return "; ".join(checker.notes(event(kind, **name, **fields)))


@pytest.mark.parametrize(
    ("kind", "fields", "field"),
    [
        (ev.FlightDeparted, {"atot": at("12:01")}, "atot"),
        (ev.FlightDeparted, {"atot": at("19:15"), "stated_at": "08:00"}, "atot"),
        (ev.FlightArrived, {"ata": at("21:00")}, "ata"),
        (ev.FlightDelayed, {"delay_min": 1201}, "delay_min"),
        (ev.FlightDelayed, {"eobt": at("29:01")}, "eobt"),
        (ev.FlightPlanChanged, {"plan": flight("F1", "33:00")}, "plan.eobt"),
    ],
)
def test_a_time_that_cannot_be_meant_is_refused(kind, fields, field):
    with pytest.raises(Conflict) as refusal:
        judged(kind, **fields)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("kind", "fields", "note"),
    [
        (ev.FlightDeparted, {"atot": at("09:15")}, "1 h 15 min in the future"),
        (ev.FlightDeparted, {"atot": at("19:15"), "stated_at": "19:16"}, "takes effect at once"),
        (ev.FlightDeparted, {"atot": at("06:00")}, "3 h before the EOBT"),
        (ev.FlightArrived, {"ata": at("07:00")}, "before the flight's departure"),
        (ev.FlightPlanFiled, {"plan": flight("F1", "07:59")}, "1 min in the past"),
        (ev.FlightPlanFiled, {"plan": FILED.plan.moved(365 * 86400)}, "365 days away"),
        (ev.FlightDelayed, {"eobt": at("08:50")}, "no effect"),
        (ev.FlightDelayed, {"eobt": at("29:00")}, "delays the EOBT by 20 h"),
        (ev.FlightDelayed, {"delay_min": 1300, "stated_at": "08:00"}, "max_eobt_shift_min"),
    ],
)
def test_a_doubtful_time_is_noted(kind, fields, note):
    assert note in judged(kind, **fields)


def test_a_plan_that_only_its_missing_date_puts_on_the_next_day_is_noted():
    def notes(other):
        (message,) = read_messages(fpl(eobt="0500", other=other))
        return [*TimeChecker(NOW, Rules(), message=message).notes(filed("F1", "29:00"))]

    assert "for tomorrow" in notes("0")[0] and not notes("DOF/250712")


def test_an_ordinary_time_has_no_note():
    assert not judged(ev.FlightPlanFiled, plan=flight("F1", "08:00"))
    assert not judged(ev.FlightDeparted, atot=at("08:05"))
    assert not judged(ev.FlightDelayed, delay_min=300)
    both_days = (FILED, filed("F1", "33:00", clock="07:00"))
    assert not judged(ev.FlightDelayed, both_days, eobt=at("33:20"))


def test_an_event_without_effect_is_noted():
    def of_regulation(kind, *earlier, **fields):
        return "".join(ineffective.regulation_notes(event(kind, "07:00", **fields), earlier))

    def of_flight(sent, *earlier):
        return "".join(ineffective.flight_notes(sent, FlightHistory(earlier).flight(NOW), earlier))

    third = event(ev.RegulationCreated, regulation=regulated(), version=3)
    assert "no regulation has" in of_regulation(ev.RegulationCancelled, regulation_id="R1")
    assert not of_regulation(ev.RegulationCancelled, third, regulation_id="R1")
    assert "version 3" in of_regulation(ev.RegulationChanged, third, regulation=regulated())
    assert not of_regulation(ev.RegulationChanged, third, regulation=regulated(), version=3)

    delayed = event(ev.FlightDelayed, "07:30", flight_id="F1", delay_min=5)
    cancelled = event(ev.FlightPlanCancelled, "07:00", flight_id="F1")
    assert "no flight plan" in of_flight(delayed)
    assert not of_flight(delayed, FILED)
    assert "is cancelled" in of_flight(delayed, FILED, cancelled)
    assert "version 2" in of_flight(FILED, filed("F1", "09:00", version=2))
