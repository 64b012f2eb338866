"""Stores some small runs as this release does, for later releases to open.

Run `python tests/store/releases/record.py [NAME]` once for each release. The new folder is named
after the last migration, so a release that adds none must give a name.
"""

import json
import sys
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))

from slotstream.network import events as ev
from slotstream.network.regulations import Capacity, Regulation, SubPeriod
from slotstream.network.scenario import Delay, Scenario
from slotstream.revision.settings import RunSettings, named_settings
from slotstream_services.local.embedded import Embedded
from slotstream_services.local.postgres import LocalPostgres
from slotstream_services.replay.player import Playback
from slotstream_services.replay.script import ReplayScript
from slotstream_services.store.database import Database
from slotstream_services.store.schema import SCHEMA_VERSION
from slotstream_services.store.tables import metadata
from support.builders import at, flight, regulation
from support.live import event, queue, sql

DAY = Scenario(
    flights=tuple(flight(f"F{n}", "10:00", {"LFMM": "11:00"}) for n in range(4)),
    regulations=(regulation("R1", "LFMM", "11:00", "12:00", 6),),
    delays=(Delay("F1", at("09:00"), 45),),
    name="day",
    synthetic=True,
)
HOURLY = RunSettings(tick_min=60)


def replays(embedded):
    def interrupt(run):
        if run.clock == at("08:00"):
            raise KeyboardInterrupt

    embedded.replay(DAY, HOURLY, "day")
    embedded.replay(DAY, named_settings({"policy": "balanced", "tick_min": 60}), "balanced")
    with suppress(KeyboardInterrupt):
        embedded.play(ReplayScript.of(DAY, HOURLY, "interrupted"), Playback(progress=interrupt))


def live(embedded):
    """One event of every type. F0 is left holding a slot."""
    other = regulation("R2", "LEPA/ARR", "16:00", "17:00", 30)
    embedded.mark("live", at("09:00"))
    embedded.send(queue(9))
    embedded.send(
        [
            event(ev.RegulationChanged, "08:00", regulation=other, version=2),
            event(ev.RegulationCancelled, "08:01", regulation_id="R2"),
            event(ev.CapacityDeclared, capacity=Capacity("LFMM", at("10:00"), at("12:00"), 40)),
            event(ev.FlightPlanChanged, "09:00", plan=flight("F6", "15:00"), version=2),
            event(ev.FlightDelayed, "09:00", flight_id="F1", delay_min=5),
            event(ev.FlightReady, "09:00", flight_id="F2"),
            event(ev.CtotForced, "09:00", flight_id="F3"),
            event(ev.CtotReleased, "09:00", flight_id="F3"),
            event(ev.SlotsSwapped, "09:00", flight_id="F4", other_flight_id="F5"),
            event(ev.FlightDeparted, "09:00", flight_id="F7", atot=at("08:30")),
            event(ev.FlightArrived, "09:00", flight_id="F7", ata=at("08:59")),
            event(ev.FlightPlanCancelled, "09:00", flight_id="F8"),
        ]
    )
    dialogue(embedded)


def dialogue(embedded):
    """D1 accepts the slot that D0 misses, and a proposal to D2 is left open."""

    def send(kind, flight_id, **fields):
        embedded.send([event(kind, "09:00", flight_id=flight_id, **fields)])

    period = SubPeriod(at("10:00"), at("12:00"), 6, confirmation_required=True)
    embedded.send([event(ev.RegulationCreated, regulation=Regulation("R3", "EDDF/DEP", (period,)))])
    for name in ("D0", "D1", "D2", "D3"):
        embedded.send([event(ev.FlightPlanFiled, "09:00", plan=flight(name, "10:00", adep="EDDF"))])
    for name in ("D0", "D1", "D2"):
        send(ev.FlightConfirmed, name)
        send(ev.ImprovementModeSet, name, mode="SWM")
    send(ev.SlotMissed, "D0")
    send(ev.ProposalAnswered, "D1", accepted=True)
    send(ev.TargetTakeOffSet, "F6", ttot=at("15:30"))


if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1] if sys.argv[1:] else SCHEMA_VERSION)
    if folder.exists():
        sys.exit(f"{folder} holds an earlier release's runs: give another name")
    with LocalPostgres() as server, Database.open(server.url) as database:
        replays(Embedded(database))
        live(Embedded(database))
        sql(database, "UPDATE runs SET worker = NULL")
        lines = [json.dumps({"schema": SCHEMA_VERSION})] + [
            json.dumps([table, row])
            for table in metadata.tables
            for (row,) in sql(database, f"SELECT to_json(t) FROM {table} t")
        ]
        bodies = [
            body for (body,) in sql(database, "SELECT body FROM events WHERE run_id = 'live'")
        ]
    folder.mkdir()
    (folder / "store.jsonl").write_text("\n".join(lines) + "\n", encoding="utf-8")
    (folder / "events.jsonl").write_text("\n".join(bodies) + "\n", encoding="utf-8")
