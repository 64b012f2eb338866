import gzip
import re
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from formats.samples import ENTRIES, FLIGHTS, REGULATIONS, scenario, write
from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.network.airspaces import Airblock, Airspace
from slotstream.network.flights import Entry, FlightPlan, Route
from slotstream.network.regulations import Capacity, Flow, Regulation, SubPeriod
from slotstream.network.scenario import CapacityUpdate, Delay, Scenario
from support.builders import at, flight


def test_a_clean_folder_is_read():
    day = load_scenario(scenario())
    assert day.flights[0] == FlightPlan(
        *("F1", "EHAM", "LEPA", at("08:00"), at("10:20"), "KLM1", 10, "PHAAA", "Aérienne"),
        entries=(Entry("SOUTH", at("09:00:30")),),
        weight=1.5,
    )
    assert day.flights[1].exempt
    assert day.regulations == (
        Regulation("R1", "SOUTH", (SubPeriod(at("08:00"), at("10:00"), 6),)),
    )
    assert day.name == "day"


def test_every_field_survives_saving_and_is_valid_in_an_event():
    route = Route("WEST", "LEIB", at("10:30"), 7.25, (Entry("B", at("09:10"), at("09:20")),), True)
    details = {"weight": 0.1 + 0.2, "sts": ("HOSP", "ATFMX"), "aircraft_type": "A320"}
    plan = flight("=1+1", "08:00", {"A": "09:00"}, routes=(route,), estimated=True, **details)
    periods = (
        SubPeriod(at("08:00"), at("09:00"), 9, 2),
        SubPeriod(at("09:00"), at("09:30"), 0, 0, True),
    )
    ring = ((0.0, 49.0), (2.0, 49.0), (2.0, 51.0))
    day = Scenario(
        (plan, flight("F2", "09:00", operator='A, "B"; -C', exempt=True, registration="PHAAA")),
        (Regulation("R", "A", periods, "Fog", Flow(("EG", "EH"), ("LE",))),),
        (Delay("F2", at("08:30"), 12),),
        (Capacity("A", at("06:00"), at("20:00"), 30, 8),),
        (CapacityUpdate(at("07:00"), Capacity("A", at("08:00"), at("09:00"), 10)),),
        (Airspace("A", (Airblock((ring,), 0, 245), Airblock((ring,), 300, 999)), "Upper"),),
        {"F2": at("05:00")},
        {("R", at("09:00")): at("07:30")},
        "A name",
        True,
    )
    save_scenario(day, "out")
    assert load_scenario("out") == day
    for item in (*day.flights, *day.regulations, *day.capacities):
        wire = TypeAdapter(type(item))
        assert wire.validate_json(wire.dump_json(item)) == item


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.text("ab1é=+-@'\";,|# \\", min_size=1, max_size=8).filter(lambda t: t == t.strip()))
def test_any_text_survives_saving(text):
    day = Scenario((flight(text, "08:00", {"A": "09:00"}),), name="x")
    save_scenario(day, "out")
    assert load_scenario("out") == day


def _times(form):
    return lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d):00Z", form, text)


def _reversed_columns(text):
    return "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())


SAVINGS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-be"),
    "Windows-1252": lambda t: t.encode("cp1252"),
    "decomposed accents": lambda t: t.replace("é", "e\u0301"),
    "a title in another code page": lambda t: "Рейсы\n".encode("cp1251") + t.encode("cp1252"),
    "semicolons and decimal commas": lambda t: t.replace(",", ";").replace("1.5", "1,5"),
    "padding": lambda t: t.replace(",", " ,\xa0"),
    "quotes and padding": lambda t: re.sub(r"[^,\n]+", r' "\g<0>" ', t),
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "title and empty rows": lambda t: "sep=,\nMy flights,,\n\n" + t.replace("\n", "\n,,\n \n"),
    "headings as words": lambda t: t.replace("flight_id", "Flight ID").replace(
        "eobt", "EOBT (UTC)"
    ),
    "column order": _reversed_columns,
    "own columns": lambda t: t.replace("\n", ",height,sta\n", 1).replace("5\n", '5,"a\nb",\n'),
    "trailing separators": lambda t: t.replace("\n", ",\n"),
    "joined files": lambda t: t.replace("\nF2", "\n" + t.splitlines()[0] + "\nF2"),
    "letter case": lambda t: t.replace("EHAM", "eham").replace("PHAAA", "phaaa", 1),
    "yes and no": lambda t: t.replace("false", "No").replace("true", "YES"),
    "whole numbers with a point": lambda t: t.replace(",10,", ",10.0,"),
    "no zone": _times(r"\1-\2-\3 \4:\5"),
    "dotted dates": _times(r"\3.\2.\1 \4:\5"),
    "month names": _times(r"\3-Jul-25 \4:\5:00.000 UTC"),
    "compact": _times(r"\1\2\3\4\5"),
    "offsets": _times(lambda m: f"2025/7/11 {int(m[4]) + 2}:{m[5]} +0200"),
    "twelve hours": _times(
        lambda m: f'"Jul 11, 2025 {int(m[4]) % 12}:{m[5]} {"AP"[m[4] > "11"]}M"'
    ),
    "gzip": lambda t: gzip.compress(t.encode()),
}


@pytest.mark.parametrize("saved", SAVINGS.values(), ids=SAVINGS)
def test_the_result_does_not_depend_on_how_a_file_was_saved(saved):
    assert saved(FLIGHTS) != FLIGHTS
    expected = load_scenario(scenario())
    assert load_scenario(scenario(flights=saved(FLIGHTS))) == expected


def test_a_date_that_reads_two_ways_is_refused_until_something_settles_it(monkeypatch):
    expected = load_scenario(scenario()).flights
    folder = scenario(flights=_times(r"\3/\2/\1 \4:\5")(FLIGHTS))
    with pytest.raises(
        InputError, match=r"line 2, field eobt: day and month.*ORDER=dmy for 2025-07-11"
    ):
        load_scenario(folder)
    assert load_scenario(folder, date_order="dmy").flights == expected
    monkeypatch.setenv("SLOTSTREAM_DATE_ORDER", "mdy")
    assert load_scenario(folder).flights[0].eobt == at("08:00") + 119 * 86400  # 7 November
    write("day/scenario.json", '{"date_order": "dmy"}')
    assert load_scenario(folder).flights == expected


def test_a_later_date_settles_the_order_and_a_mix_is_refused():
    text = _times(r"\2/\3/\1 \4:\5")(FLIGHTS).replace("07/11/2025 14", "07/13/2025 14")
    assert load_scenario(scenario(flights=text)).flights[0].eobt == at("08:00")
    with pytest.raises(InputError, match=r"line 3, field eta: expected a date with the day first"):
        load_scenario(scenario(flights=text.replace("07/11/2025 10", "13/07/2025 10")))


def test_another_code_page_is_warned_of_until_it_is_named(caplog):
    folder = scenario(flights=FLIGHTS.replace("Aérienne", "Сибирь").encode("cp1251"))
    load_scenario(folder)
    assert re.search("flights.csv: was read as Windows-1252.*SLOTSTREAM_ENCODING", caplog.text)
    write("day/regulations.csv", REGULATIONS.replace("R1", "Ré"))
    day = load_scenario(folder, encoding="cp1251")
    assert (day.flights[0].operator, day.regulations[0].regulation_id) == ("Сибирь", "Ré")


LATER = "R1,SOUTH,2025-07-11T09:59:00Z,2025-07-11T11:00:00Z,6\n"
FAULTS = [
    ("flights", FLIGHTS.replace("F2", "F1"), "line 3, field flight_id: duplicate id"),
    ("flights", FLIGHTS.replace("T10:20", "T07:20"), "line 2, field eta: .* is before eobt"),
    ("flights", FLIGHTS.replace("T10:20:00Z", ""), "line 2, field eta: expected a date and time"),
    ("flights", FLIGHTS.replace("2025-07-11T08", "1969-07-11T08"), "line 2, field eobt"),
    ("flights", FLIGHTS.replace(",10,", ",10.5,"), "line 2, field taxi_min: expected a whole"),
    ("flights", FLIGHTS.replace("1.5", "1,5"), "line 2: has 12 values"),
    ("flights", FLIGHTS.replace("1.5", "nan"), "line 2, field weight"),
    ("flights", FLIGHTS.replace("KLM1", "K\x1b[0m"), r"line 2, field callsign: .*K\?\[0m"),
    ("flights", FLIGHTS.replace("KLM1", "K" * 129), "line 2, field callsign: expected at most 128"),
    ("flights", FLIGHTS.replace("1.5", '"1.5'), "line 2: a quotation mark"),
    ("flights", FLIGHTS.replace("exempt", "exmept"), "line 1: .*meant to be exempt"),
    ("flights", FLIGHTS.replace("taxi_min", "taxi_mins"), "line 1: .*meant to be taxi_min"),
    ("flights", FLIGHTS.replace("eobt", "eobtt"), r'line 1: missing column eobt \(is it "eobtt"'),
    (
        "flights",
        FLIGHTS.replace("weight", "ETA"),
        "line 1, field eta: the header has this column twice",
    ),
    ("entries", ENTRIES.replace("F1", "F9"), 'line 2, field flight_id: unknown flight "F9"'),
    (
        "entries",
        ENTRIES.replace("eto", "eto,route_id").replace("Z", "Z,X"),
        "line 2, field route_id",
    ),
    (
        "delays",
        "flight_id,announced_at,delay_min\nF1,2025-07-11 07:00,-5",
        "line 2, field delay_min",
    ),
    ("regulations", REGULATIONS.replace(",6", ",-6"), "line 2, field rate"),
    ("regulations", REGULATIONS.replace(",6", ",1.200"), "line 2, field rate: .*thousands"),
    ("regulations", REGULATIONS.replace("T10", "T08"), "line 2, field end: .*is not after start"),
    ("regulations", REGULATIONS + LATER, "line 3, field start: .*overlaps the one on line 2"),
    ("regulations", REGULATIONS + LATER.replace("SOUTH", "N"), "line 3, field regulation_id"),
    (
        "regulations",
        REGULATIONS.replace("rate", "rate,suspend").replace(",6", ",6,1"),
        "line 2, field suspend",
    ),
]


@pytest.mark.parametrize(("name", "text", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_fault_names_its_file_line_and_field_and_brings_no_others(name, text, message):
    with pytest.raises(InputError, match=rf"{name}\.csv, {message}") as raised:
        load_scenario(scenario(**{name: text}))
    assert "\n" not in str(raised.value)


def test_what_may_be_a_mistake_is_warned_of(caplog):
    folder = scenario(flights=FLIGHTS.replace("taxi_min", "taxi_time"), delay="flight_id\n")
    load_scenario(folder)
    assert "meant to be taxi_min" in caplog.text
    assert "meant to be delays.csv" in caplog.text


def test_a_word_for_unknown_links_no_rotation():
    day = load_scenario(scenario(flights=FLIGHTS.replace("PHAAA", "N/A")))
    assert [plan.registration for plan in day.flights] == ["", ""]


def test_a_regulation_finds_its_volume_in_any_letter_case():
    day = load_scenario(scenario(regulations=REGULATIONS.replace("SOUTH", "South")))
    assert day.regulations[0].traffic_volume == "SOUTH"


def test_a_capacity_without_times_is_for_the_day_and_yields_to_one_with_times():
    rows = "traffic_volume,start,end,rate\nA,2025-07-11 09:00,2025-07-11 10:00,5\nA,,,30\n"
    day = load_scenario(scenario(capacities=rows, regulations=None))
    whole_day = Capacity("A", at("00:00"), at("24:00"), 30)
    assert day.capacities == (
        whole_day,
        replace(whole_day, start=at("09:00"), end=at("10:00"), rate=5),
    )


def test_missing_regulations_and_a_newer_format_are_refused():
    with pytest.raises(InputError, match=r"regulations\.csv: there is no such file"):
        load_scenario(scenario(regulations=None))
    write("day/scenario.json", '{"format": 2}')
    with pytest.raises(InputError, match="upgrade"):
        load_scenario("day")


def test_validate_lists_every_fault_at_once(run):
    unknown = "".join(f"X{n},SOUTH,2025-07-11T09:00:00Z\n" for n in range(30))
    scenario(
        flights=FLIGHTS.replace(",12,", ",x,"),
        entries=ENTRIES + unknown,
        regulations=REGULATIONS + LATER,
    )
    result = run("validate day", 2)
    assert result.err.count("error: ") == 32
    assert "32 faults" in result.out


@pytest.mark.parametrize(
    ("change", "hint"),
    [
        (("SOUTH", "SOUHT"), 'did you mean "SOUTH"'),
        (("SOUTH", "PMI-ARR"), 'did you mean "LEPA/ARR"'),
        (("SOUTH", "EHAMDEP"), 'did you mean "EHAM/DEP"'),
        (("07-11", "11-07"), "at other times, from 2025-07-11T09:00:30Z"),
    ],
)
def test_validate_says_why_no_flight_enters_a_regulation(run, change, hint):
    scenario()
    assert "0 faults, 0 warnings" in run("validate day --strict").out
    scenario(regulations=REGULATIONS.replace(*change))
    assert hint in run("validate day").err
    run("validate day --strict", 2)
