from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from formats.samples import geojson, write
from slotstream.formats.scenario import load_scenario
from slotstream.network.flights import FlightPlan
from support.builders import at

NIGHT = FlightPlan(
    "TRA5621", "EHAM", "LEPA", at("22:50"), at("25:25"), "TRA5621", 15, "PHHSA", "TRA"
)
DAY = "--date 2025-07-11"


@pytest.fixture
def imported(run):
    def plans(text, options=DAY):
        write("list.csv", text)
        run(f"import flights list.csv --out day {options}")
        return load_scenario("day").flights

    return plans


SAME_FLIGHT = [
    ("ARCID,ADEP,ADES,EOBT,ETA,RM\nTRA5621,EHAM,LEPA,2250,125,PHHSA", DAY),
    (
        "Night flights\n\nFlight No.;From;To;STD;STA;Reg\n"
        "tra 5621;ams;Palma (PMI);22:50;01:25+1;ph-hsa\nTotal: 1",
        DAY,
    ),
    ("Callsign,Dep,Arr,Date,ETD,ETA,Tail\nTRA5621,AMS,PMI,11.07.2025,10:50 PM,1:25 AM,PHHSA", ""),
    ("Callsign,Origin,Dest,Dep,Arr,DOF,REG\nTRA5621,AMS,PMI,2250Z,0125Z,250711,PHHSA", ""),
    (
        "ARCID,ADEP,ADES,EOBT,ETA,REG\nTRA5621,AMS,PMI,11/07/2025 22:50,01:25,PHHSA",
        "--date-order dmy",
    ),
    ("ARCID,ADEP,ADES,EOBT,ETA,REG\nTRA5621,AMS,PMI,22:50,2025-07-12 01:25,PHHSA", ""),
    ("ARCID,ADEP,ADES,ETOT,ETA,REG\nTRA5621,AMS,PMI,23:05,01:25,PHHSA", DAY),
    ("ARCID,ADEP,ADES,STD,ETD,STA,REG\nTRA5621,AMS,PMI,21:10,22:50,23:45,PHHSA", DAY),
    ("ARCID,ADEP,ADES,STD,ETD,STA,ETA,REG\nTRA5621,AMS,PMI,22:50,,01:25,-,PHHSA", DAY),
    (
        "ARCID,ADEP,ADES,STD LT,STA LT,REG\nTRA5621,AMS,PMI,00:50,03:25,PHHSA",
        "--date 2025-07-12 --timezone local",
    ),
    (
        "Vlucht,Naar,Vertrek,Aankomst,REG\nTRA5621,PMI,22:50,01:25,PHHSA",
        f"{DAY} --airport AMS --map arcid=Vlucht,ades=Naar --map eobt=Vertrek --map Aankomst=eta",
    ),
]


@pytest.mark.parametrize(("text", "options"), SAME_FLIGHT, ids=range(len(SAME_FLIGHT)))
def test_usual_headings_and_times_give_the_same_flight(imported, text, options):
    assert imported(text, options) == (NIGHT,)


def test_an_estimate_past_midnight_belongs_to_the_next_day(imported):
    (plan,) = imported("ADEP,ADES,STD,ETD,STA,ETA\nAMS,LHR,23:50,00:20,01:00,01:30")
    assert (plan.eobt, plan.eta) == (at("24:20"), at("25:30"))


def test_the_timetable_in_utc_is_preferred_and_an_unread_date_is_warned_of(run):
    write("list.csv", "day,origin,dest,STD local,dep_time,sched_dep_time\n1,AMS,LHR,1000,812,800")
    assert '"day" is not read' in run(f"import flights list.csv {DAY} --out day").err
    assert load_scenario("day").flights[0].eobt == at("08:00")


def test_local_times_are_those_of_each_airport(imported):
    (plan,) = imported("ADEP,ADES,STD,STA\nAMS,LHR,10:00,09:59", f"{DAY} --timezone local")
    assert (plan.eobt, plan.eta) == (at("08:00"), at("08:59"))


@pytest.mark.parametrize(
    "times",
    [
        (date(2025, 7, 11), time(22, 50), time(1, 24, 59, 999_000)),
        (date(2025, 7, 11), 2250, timedelta(hours=25, minutes=25)),
        (
            None,
            datetime.fromisoformat("2025-07-11 22:50"),
            datetime.fromisoformat("2025-07-12 01:25"),
        ),
    ],
)
def test_a_workbook_is_read_from_the_sheet_that_fits(run, times):
    book = Workbook()
    book.active.append(["Notes on this export"])
    sheet = book.create_sheet("Flights")
    for row in (["Summer"], [], ["ARCID", "ADEP", "ADES", "Date", "STD", "STA", "REG"]):
        sheet.append(row)
    sheet.append(["TRA5621", "AMS", "PMI", *times, "PH-HSA"])
    book.save("list.xlsx")
    run("import flights list.xlsx --out day")
    assert load_scenario("day").flights == (NIGHT,)
    book.copy_worksheet(sheet)
    book.save("list.xlsx")
    assert "--sheet" in run("import flights list.xlsx --out day", 2).err
    run("import flights list.xlsx --sheet flights --out day")


def test_an_airports_movements_have_their_other_time_estimated(imported):
    rows = "A/D,Flight,Airport,Time,Status\n"
    rows += "A,KL1,LHR,00:30,\nD,KL2,LHR,09:00,\nD,KL3,LHR,10:00,Cancelled"
    arrival, departure = imported(rows, f"{DAY} --airport AMS")
    assert (arrival.adep, arrival.ades, arrival.eta) == ("EGLL", "EHAM", at("00:30"))
    assert (departure.adep, departure.eobt) == ("EHAM", at("09:00"))
    assert 45 * 60 < arrival.eta - arrival.eobt == departure.eta - departure.eobt < 70 * 60


def test_ids_are_made_and_repeated_rows_dropped(imported):
    rows = [
        "A1,AMS,LHR,0800,0900",
        "A1,LHR,AMS,1000,1100",
        *2 * [",AMS,LHR,0800,0900", "B2,AMS,LHR,0800,0900"],
    ]
    ids = [plan.flight_id for plan in imported("\n".join(["ARCID,ADEP,ADES,STD,STA", *rows]))]
    assert ids == ["A1-EHAM-0800", "A1-EGLL-1000", "EHAM-EGLL-0800", "B2", "EHAM-EGLL-0800-2"]


def test_a_date_picks_its_day_and_airspaces_give_estimated_entries(imported):
    write("a.json", geojson({"code": "WEST", "min_fl": 0, "max_fl": 999}))
    rows = "Date,ADEP,ADES,STD,STA\n2025-07-11,LHR,CDG,0800,0900\n2025-07-12,LHR,CDG,0800,0900"
    (plan,) = imported(rows, f"{DAY} --airspace a.json")
    (entry,) = plan.entries
    assert plan.estimated
    assert plan.etot < entry.eto < entry.exit < plan.eta


def test_only_a_european_day_exempts_departures_from_elsewhere(imported):
    header = "ADEP,ADES,STD,STA\n"
    assert imported(header + "JFK,AMS,0100,0800")[0].exempt
    assert not imported(header + "JFK,AMS,0100,0800", f"{DAY} --area all")[0].exempt
    assert not imported(header + "JFK,BOS,0100,0200")[0].exempt


REFUSED = [
    ("Date,ADEP,ADES,STD\n,AMS,LHR,0800", DAY, "line 2, field std: has no date"),
    ("ADEP,ADES,STD,STA\nAMS,LHR,0800,0900", "", "--date YYYY-MM-DD"),
    ("Van,Naar,STD,STA\nAMS,LHR,0800,0900", DAY, "--map adep=HEADING"),
    ("ADEP,ADES,STD (local),STA\nAMS,LHR,0800,0900", DAY, "--timezone"),
    ("ADEP,ADES,Date,STD\nAMS,LHR,03/04/2025,0800", "", "--date-order dmy for 2025-04-03"),
    ("ADEP,ADES,STD,STA\nAMS,London,0800,0900", DAY, "line 2, field ades"),
    ("ADEP,ADES,STD,STA\nAMS,LHR,0860,0900", DAY, "line 2, field std"),
    ("ADEP,ADES,STD,STA\nAMS,LHR,0.25,0900", DAY, "line 2, field std"),
    ("ADEP,ADES,STD,STA\nAMS,LHR,2025-07-11 09:00,2025-07-11 08:00", "", "line 2, field sta"),
    ("ADEP,ADES,STD\nAMS,LHR,0230", "--date 2025-10-26 --timezone local", "change of clocks"),
    (
        "IFPLID,ADEP,ADES,STD\nX,AMS,LHR,0800\nX,AMS,CDG,0900",
        DAY,
        "line 3, field flight_id: duplicate",
    ),
]


@pytest.mark.parametrize(("text", "options", "message"), REFUSED, ids=range(len(REFUSED)))
def test_what_cannot_be_read_with_certainty_is_refused(run, text, options, message):
    write("list.csv", text)
    assert message in run(f"import flights list.csv --out day {options}", 2).err
