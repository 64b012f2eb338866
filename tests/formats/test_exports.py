"""Regulations and capacities by reference location, and the joint volumes that they need."""

from pathlib import Path

import pytest

import slotstream
from formats.importers.test_b2b import location
from formats.samples import regulation_item, regulation_reply, write
from slotstream.formats.scenario import load_scenario, save_scenario
from support.builders import at

FLIGHTS = """flight_id,adep,ades,eobt,taxi_min,eta
IN,EHAM,EBBR,2025-07-11T09:20Z,10,2025-07-11T10:00Z
OUT,EBBR,EGLL,2025-07-11T09:51Z,10,2025-07-11T11:00Z
MIL,EGLL,EBMB,2025-07-11T09:00Z,10,2025-07-11T10:02Z
"""
LOCATION = "StartTimestamp,EndTimestamp,ReferenceLocationName,ReferenceLocationType,"
LOCATION += "ReferenceLocationRole"
HEADER = f"RegulationID,Capacity,{LOCATION},SlotWindowWidth,SlotSliceWidth\n"


def row(place, day="07-11", window=6, name="R11"):
    return f"{name},2,2025-{day}T10:00:00.000Z,2025-{day}T12:00:00.000Z,{place},{window},20\n"


def delays(day):
    table = slotstream.solve(day, "casa").allocations
    table = table[table.status == "regulated"]
    return dict(zip(table.flight_id, table.delay_min, strict=True))


def folder(**files):
    for name, text in {"flights": FLIGHTS, **files}.items():
        write(f"day/{name}.csv", text)
    return "day"


# Slots are at 10:00 and 10:30, and a second flight in the same list has to take the latter.
@pytest.mark.parametrize(
    ("place", "volume", "expected"),
    [
        ("EBBR,AD,A", "EBBR/ARR", {"IN": 0}),
        ("EBBR,AD,D", "EBBR/DEP", {"OUT": 0}),
        ("EBBR,AD,G", "EBBR/ARR+DEP", {"IN": 0, "OUT": 29}),
        ("EBBR/MB,AZ,A", "EBBR+EBMB/ARR", {"IN": 0, "MIL": 28}),
        ("EBBUWLS,AS,G", "EBBUWLS", {}),
    ],
)
def test_a_location_and_its_role_say_which_flights_share_the_rate(place, volume, expected):
    day = load_scenario(folder(regulations=HEADER + row(place)))
    assert [(r.traffic_volume, r.slot_window_min) for r in day.regulations] == [(volume, 6)]
    assert delays(day) == expected
    save_scenario(day, "saved")
    saved = load_scenario("saved")
    assert (saved.flights, saved.regulations) == (day.flights, day.regulations)


def test_an_import_takes_the_regulations_of_its_day_from_a_longer_export(run):
    write("f.csv", FLIGHTS)
    rows = [row("EBBR,AD,G"), row("EBBR,AD,A", "07-12", name="R12"), row("EGLL,AD,A", "08-11", 20)]
    write("r.csv", HEADER + "".join(rows))
    run("import flights f.csv --regulations r.csv --out day")
    assert [r.regulation_id for r in load_scenario("day").regulations] == ["R11-20250711"]
    assert "OUT,EBBR/ARR+DEP,2025-07-11T10:01:00Z" in Path("day/entries.csv").read_text()
    write("r.csv", HEADER + "".join(rows) + row("EBBR,AD,A", "07-20", "wide", "R20"))
    run("import flights f.csv --regulations r.csv --date 2025-07-11 --out day")
    assert [r.regulation_id for r in load_scenario("day").regulations] == ["R11"]


@pytest.mark.parametrize(
    ("rows", "status", "message"),
    [
        (row("EBBR,AD,X"), 2, "line 2, field ReferenceLocationRole: expected A for arrivals"),
        (row("EBBR,AD,A", window=-1), 2, "line 2, field SlotWindowWidth: expected a whole"),
        (row("EBBR,AD,A") + row("EBBR,AD,A", "07-12", 10), 2, "line 3, field slot_window_min"),
        (row("EBBR,AD,A").replace("T12", "T10"), 0, "1 sub-period of no length"),
        (row("EBBRGRP,AZ,A"), 0, "are not known, so only EBBR is taken"),
        (row("BRUSSELS,AZ,A"), 0, "if that is a set of aerodromes, list them"),
    ],
)
def test_what_an_export_leaves_unclear_is_named(run, rows, status, message):
    assert message in run(f"validate {folder(regulations=HEADER + rows)}", status).err


def test_exported_capacities_hold_through_their_last_minute_and_give_regulations(run):
    rows = [
        f"{rate},2025-07-{day}T00:00:00.000Z,2025-07-{day}T23:59:00.000Z,EBBR,AD,G\n"
        for rate, day in ((1, 11), (0, 11), (9, 12))
    ]
    text = f"Capacity,{LOCATION}\n" + "".join(rows)
    (found,) = load_scenario(folder(capacities=text)).capacities
    assert (found.traffic_volume, found.end, found.rate) == ("EBBR/ARR+DEP", at("24:00"), 1)
    Path("day/capacities.csv").rename("c.csv")
    assert "the highest is taken" in run("regulate day --capacities c.csv --out regulated").err
    waits = delays("regulated")
    assert waits["IN"] == 0
    assert waits["OUT"] >= 59  # until an hour after the arrival


@pytest.mark.parametrize(
    ("name", "volume", "about", "options", "expected"),
    [
        ("EBBR/MB", "EBBRARR", "", "", "EBBR+EBMB/ARR"),
        ("EBBR/MB", "EBX1", "EBBR/EBMB ARRIVALS", "", "EBBR+EBMB/ARR"),
        ("EBBR/MB", "EBBRDEP", "", "", "EBBR/DEP"),
        ("EGLOND", "EGX1", "EGLL AND EGKK ARR FROM EAST", "--by-location", "EGLL/ARR"),
        ("EBBRGRP", "EBX1", "BRUSSELS", "--by-location", "EBBR/ARR+DEP"),
        ("EBBR/MB", "EBX1", "ARRIVALS FROM THE EAST", "", "EBX1"),
    ],
)
def test_a_b2b_regulation_on_a_set_applies_to_its_aerodromes(
    run, name, volume, about, options, expected
):
    place = location("AerodromeSet", name) + f"<description>{about}</description>"
    write(
        "r.xml", regulation_reply(regulation_item("R11", volume, "10:00", "12:00", location=place))
    )
    write("f.csv", FLIGHTS)
    run(f"import flights f.csv --regulations r.xml --rate 2 {options} --out day")
    day = load_scenario("day")
    assert day.regulations[0].traffic_volume == expected
    assert bool(delays(day)) == (expected != "EBX1")


@pytest.mark.parametrize("name", ["EBBR/BMB", "EBBR/XX"])
def test_a_set_takes_its_members_from_a_file(run, name):
    write("f.csv", FLIGHTS)
    write("r.csv", HEADER + row(f"{name},AZ,A"))
    write("sets.csv", f"set;airports\n{name};BRU;EBMB\n")
    command = "import flights f.csv --regulations r.csv --sets sets.csv --out day"
    run(command)
    assert delays(load_scenario("day")) == {"IN": 0, "MIL": 28}
    write("sets.csv", f"{name},EBBR,Melsbroek\n")
    assert 'line 1: expected an airport code, found "MELSBROEK"' in run(command, 2).err


def test_a_set_of_unknown_members_is_its_main_airport(caplog):
    assert delays(load_scenario(folder(regulations=HEADER + row("EBBR/BMB,AZ,A")))) == {"IN": 0}
    assert "only EBBR is taken" in caplog.text


def test_the_specific_heading_holds_and_two_of_them_are_refused(run, caplog):
    text = "start,end," + HEADER + "700,720," + row("EBBR,AD,A")
    (found,) = load_scenario(folder(regulations=text)).regulations
    assert (found.start, found.end) == (at("10:00"), at("12:00"))
    assert 'start is taken from "StartTimestamp", and not from start' in caplog.text
    folder(regulations=text.replace("start,", "wef,"))
    assert 'both "wef" and "StartTimestamp" could give it' in run("validate day", 2).err


def test_a_peak_is_an_occupancy_and_every_unread_column_is_named(run):
    day = folder(capacities="traffic_volume,rate,peak,sustain,note\nEBBR/ARR,40,18,14,\n")
    assert "columns not read: sustain, note" in run(f"validate {day} --strict", 2).err
    assert {capacity.occupancy for capacity in load_scenario(day).capacities} == {18}


def test_a_flow_may_have_iata_codes_beside_prefixes(run):
    write("f.csv", FLIGHTS)
    text = (
        "regulation_id,tv,start,end,rate,flow_adep\nR,BRU/ARR,2025-07-11 10:00,2025-07-11 12:00,2"
    )
    write("r.csv", text + ",AMS EGL LF\n")
    run("import flights f.csv --regulations r.csv --out out")
    assert "EHAM EGL LF" in Path("out/regulations.csv").read_text()
    day = load_scenario(folder(regulations=text.replace("BRU", "EBBR") + ",AMS\n"))
    assert delays(day) == {"IN": 0}


def test_map_reaches_regulations_and_capacities(run):
    write("f.csv", FLIGHTS.replace("eobt", "Abflug"))
    write("r.csv", "regulation_id,Ort,from,to,Limit,reason\nR,BRU/ARR,10:00,12:00,2,x\n")
    mapped = "--map traffic_volume=Ort,start=from,end=to --map rate=Limit,reason=,eobt=Abflug"
    run(f"import flights f.csv --regulations r.csv --date 2025-07-11 {mapped} --out day")
    (found,) = load_scenario("day").regulations
    assert (found.traffic_volume, found.start, found.reason) == ("EBBR/ARR", at("10:00"), "")
    write("c.csv", "tv,MV,Top\nLHR/ARR,7,3\n")
    command = "regulate day --capacities c.csv --out more --map rate=MV,occupancy=Top"
    run(command)
    assert {(c.rate, c.occupancy) for c in load_scenario("more").capacities} == {(7, 3)}
    assert "expected FIELD=HEADING" in run(f"{command},eobt=x", 2).err
