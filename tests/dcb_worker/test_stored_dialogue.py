"""The slot dialogue on a real database, with another worker taking over after every step."""

from slotstream.network import events as ev
from slotstream.revision.settings import named_settings
from slotstream_services.dcb_worker.audit import audit
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.state import load_allocations
from support.builders import at
from support.live import event, queue, run_of, updates_of


def test_it_survives_takeovers_and_passes_the_audit(database):
    options = WorkerOptions(named_settings({"policy": "paper", "suspend_not_airborne_min": 17}))

    def step(when, *events):
        before = len(updates_of(database))
        worker = Embedded(database, options)
        worker.mark("live", at(when))
        worker.send(events)
        with database.read() as connection:
            assert audit(connection, run_of(database)).faults == []
            flights = load_allocations(connection, "live")
        return [(u.type, u.flight_id) for u in updates_of(database)[before:]], flights

    def about(flight_id, kind, when, **fields):
        return event(kind, when, flight_id=flight_id, **fields)

    _, flights = step("09:00", *queue(2))
    first, second = sorted(flights, key=lambda name: flights[name].ctot)
    step("09:01", about(second, ev.ImprovementModeSet, "09:01", mode="SWM"))
    messages, flights = step("09:02", about(first, ev.SlotMissed, "09:02"))
    assert set(messages) == {("FLS", first), ("SIP", second)}
    assert (flights[first].suspension, flights[second].respond_by) == ("slot_missed", at("09:17"))
    messages, flights = step("09:03", about(first, ev.FlightDelayed, "09:03", delay_min=1))
    assert (messages, flights[first].ctot) == ([("SAM", first)], at("10:30"))
    _, flights = step("09:04", about(second, ev.ProposalAnswered, "09:04", accepted=True))
    assert (flights[second].ctot, flights[first].ctot) == (at("10:10"), at("10:20"))
    messages, flights = step("10:27", about(first, ev.FlightDeparted, "10:27", atot=at("10:21")))
    assert (messages, flights[first].atot) == ([("FLS", second)], at("10:21"))


def test_flights_that_share_a_minute_under_sliding_windows_pass_the_audit(database):
    worker = Embedded(database, WorkerOptions(named_settings({"policy": "balanced"})))
    worker.mark("live", at("09:00"))
    worker.send(queue(2))
    assert [update.ctot for update in updates_of(database)] == [at("10:10")] * 2
    with database.read() as connection:
        assert audit(connection, run_of(database)).faults == []
