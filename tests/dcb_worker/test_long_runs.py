"""Live runs that go on for days of their own clock, under the same ids each day."""

from dataclasses import replace

from slotstream.network import events as ev
from slotstream.network.regulations import Capacity
from slotstream.network.times import DAY
from slotstream.revision.settings import RunSettings
from slotstream_services.dcb_worker.audit import audit
from slotstream_services.dcb_worker.reviser import WorkerOptions
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.runs import delete_run
from support.builders import at, flight, regulation
from support.live import event, run_of, sql, updates_of

SETTINGS = RunSettings.model_validate(
    {"allocation": {"method": "fpfs"}, "retention_h": 24, "tick_min": 60}
)


def play_day(embedded, day, flights=("K1", "K2")):
    clock = {hour: f"{24 * day + hour}:00" for hour in (8, 9, 12)}
    embedded.mark("live", at(clock[8]))
    events = [
        event(
            ev.RegulationCreated,
            clock[8],
            regulation=regulation(name, volume, clock[9], clock[12], 6),
        )
        for name, volume in ((f"R{day}", "EHAM/DEP"), ("DAILY", "ELSEWHERE"))
    ]
    capacity = Capacity("S", at(clock[9]), at(clock[12]), 30)
    events.append(event(ev.CapacityDeclared, clock[8], capacity=capacity))
    events += [event(ev.FlightPlanFiled, clock[8], plan=flight(name, clock[9])) for name in flights]
    embedded.send(events)
    embedded.mark("live", at(clock[12]))
    atot = at(clock[9]) + 600
    embedded.send(
        event(ev.FlightDeparted, clock[12], flight_id=name, atot=atot) for name in flights
    )


def audited(database):
    with database.read() as connection:
        return audit(connection, run_of(database))


def test_the_store_levels_off_and_verifies_every_day(database):
    embedded, sizes, rebuilt = Embedded(database, WorkerOptions(SETTINGS, keep_days=2.1)), [], []
    tables = ("events", "flights", "regulations", "allocations", "records", "outbox", "revisions")
    for day in range(6):
        play_day(embedded, day)
        today = [
            (u.type, u.sequence) for u in updates_of(database) if u.eobt == at("09:00") + day * DAY
        ]
        assert today == [("SAM", day + 1)] * 2
        found = audited(database)
        assert found.faults == []
        rebuilt.append(found.rebuilt_from)
        sizes.append({table: sql(database, f"SELECT count(*) FROM {table}") for table in tables})
    assert rebuilt[:3] + rebuilt[-1:] == [1, 1, None, None]
    assert sizes[5] == sizes[4]


def test_pruning_keeps_the_events_that_the_present_state_rests_on(database):
    embedded = Embedded(database, WorkerOptions(SETTINGS, keep_days=0.1))
    play_day(embedded, 0)
    ahead = {"plan": flight("K1", "81:00")}
    capacity = {"capacity": Capacity("S", at("80:00"), at("90:00"), 30)}
    limit = {"regulation": regulation("DAILY", "S", "80:00", "90:00", 6)}
    needed = [
        event(kind, "12:00", **fields)
        for kind, fields in (
            (ev.FlightPlanFiled, ahead),
            (ev.CapacityDeclared, capacity),
            (ev.RegulationCreated, limit),
        )
    ]
    embedded.send(replace(each, occurred_at=each.occurred_at + 1) for each in needed)
    embedded.mark("live", at("40:00"))
    assert sql(database, "SELECT event_id FROM events ORDER BY 1") == [
        (e.event_id,) for e in needed
    ]


def test_a_run_with_its_own_clock_repeats_its_serials_only_if_it_is_deleted(database):
    embedded, told = Embedded(database, WorkerOptions(SETTINGS)), []
    play_day(embedded, 0, ["K1"])
    embedded.mark("live", at("37:00"))  # K1 is forgotten
    play_day(embedded, 2, ["K1"])
    told += updates_of(database)
    with database.write() as connection:
        delete_run(connection, "live")
    play_day(Embedded(database, WorkerOptions(SETTINGS)), 0, ["K1"])
    told += updates_of(database)
    assert [update.sequence for update in told] == [1, 1, 1]
    assert told[0].serial < told[1].serial
    assert told[2] == told[0]
