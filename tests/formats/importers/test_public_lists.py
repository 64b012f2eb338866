"""US on-time data, OAG timetables and OpenSky lists, in their own layouts with invented flights."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from formats.samples import write
from slotstream.formats.scenario import load_scenario
from slotstream.network.flights import FlightPlan
from slotstream.network.scenario import Delay
from support.builders import at

DAY = "--date 2025-07-11"


@pytest.fixture
def imported(run):
    def day(text, options=DAY):
        write("list.csv", text)
        day.said = run(f"import flights list.csv --out day {options}")
        return load_scenario("day")

    return day


# Due to leave Chicago (UTC-5) at 22:50 and to reach Denver (UTC-6) at 00:25. It left at 00:35.
LATE = FlightPlan("ZZ102", "KORD", "KDEN", at("27:50"), at("30:25"), "ZZ102", 15, "N2ZZ", "ZZ")
ON_TIME = {
    "download": "FL_DATE,OP_UNIQUE_CARRIER,TAIL_NUM,OP_CARRIER_FL_NUM,ORIGIN,DEST,CRS_DEP_TIME,"
    "DEP_TIME,TAXI_OUT,CRS_ARR_TIME,ARR_TIME,CANCELLED,\n"
    "7/11/2025 12:00:00 AM,ZZ,N2ZZ,102,ORD,DEN,2250,0035,190.00,0025,0208,0.00,\n"
    "7/11/2025 12:00:00 AM,ZZ,,103,ORD,DEN,0900,,,1035,,1.00,",
    "monthly zip": "Year,Month,DayofMonth,DayOfWeek,FlightDate,Reporting_Airline,Tail_Number,"
    "Flight_Number_Reporting_Airline,OriginAirportID,Origin,Dest,CRSDepTime,DepTime,DepDelay,"
    "WheelsOff,CRSArrTime,ArrTime,Cancelled,CancellationCode,Flights\n"
    "2025,7,11,5,2025-07-11,ZZ,N2ZZ,102,13930,ORD,DEN,2250,0035,105.00,0050,0025,0208,0.00,,1.00",
    "marketing": "FlightDate,Airline,Origin,Dest,Cancelled,CRSDepTime,DepTime,CRSArrTime,"
    "Marketing_Airline_Network,Flight_Number_Marketing_Airline,Operating_Airline ,Tail_Number,"
    "Flight_Number_Operating_Airline,Duplicate\n"
    "2025-07-11,Zed Air,ORD,DEN,False,2250,35.0,25,YY,7102,ZZ,N2ZZ,102,N\n"
    "2025-07-11,Zed Air,ORD,DEN,False,2255,35.0,25,YY,7103,ZZ,N2ZZ,103,Y",
    "data expo": "Year,Month,DayofMonth,DepTime,CRSDepTime,ArrTime,CRSArrTime,UniqueCarrier,"
    "FlightNum,TailNum,Origin,Dest\n2025,7,11,35,2250,208,25,ZZ,102,N2ZZ,ORD,DEN",
    "nycflights13": "year,month,day,dep_time,sched_dep_time,dep_delay,arr_time,sched_arr_time,"
    "carrier,flight,tailnum,origin,dest\n2025,7,11,35,2250,105,208,25,ZZ,102,N2ZZ,ORD,DEN\n"
    "2025,7,11,NA,900,NA,NA,1035,ZZ,103,NA,ORD,DEN\n2025,8,11,x,x,x,x,x,ZZ,104,NA,,DEN",
    "hflights": "Year,Month,DayofMonth,DepTime,ArrTime,UniqueCarrier,FlightNum,TailNum,ArrDelay,"
    "DepDelay,Origin,Dest\n2025,7,11,35,208,ZZ,102,N2ZZ,103,105,ORD,DEN",
    "kaggle": "YEAR,MONTH,DAY,AIRLINE,FLIGHT_NUMBER,TAIL_NUMBER,ORIGIN_AIRPORT,DESTINATION_AIRPORT,"
    "SCHEDULED_DEPARTURE,DEPARTURE_TIME,DEPARTURE_DELAY,WHEELS_OFF,SCHEDULED_TIME,"
    "SCHEDULED_ARRIVAL,ARRIVAL_TIME\n2025,7,11,ZZ,102,N2ZZ,ORD,DEN,2250,0035,105,0050,155,0025,0208",
}


@pytest.mark.parametrize("layout", ON_TIME)
def test_on_time_data_gives_the_schedule_and_the_delay_with_no_option(imported, layout):
    day = imported(ON_TIME[layout], f"{DAY} --delays")
    assert day.flights == (LATE,)
    assert day.delays == (Delay("ZZ102", at("27:20"), 105, True),)
    assert not imported.said.err
    assert not imported(ON_TIME[layout]).delays


def test_one_airports_detailed_statistics_have_a_block_time_for_an_arrival(imported):
    text = (
        "Detailed Statistics Departures\nOrigin Airport: Chicago (ORD)\n\n"
        "Carrier Code,Date (MM/DD/YYYY),Flight Number,Tail Number,Destination Airport,"
        "Scheduled departure time,Actual departure time,Scheduled elapsed time (Minutes),"
        "Departure delay (Minutes)\nZZ,07/11/2025,0102,N2ZZ,DEN,22:50,00:35,155,105\n"
        "ZZ,07/11/2025,0103,,DEN,09:00,00:00,155,0\n\n SOURCE: invented"
    )
    assert imported(text, "--airport ORD").flights == (LATE,)


def test_the_block_time_settles_an_arrival_while_the_clocks_change(imported):
    text = "FlightDate,Origin,Dest,CRSDepTime,CRSArrTime,CRSElapsedTime\n"
    (plan,) = imported(text + "2025-11-01,ORD,DEN,2350,0125,155", "").flights
    assert plan.eta - plan.eobt == 155 * 60


def test_random_flights_come_back_from_their_local_clock_times(imported):
    zones = {"JFK": "America/New_York", "LAX": "America/Los_Angeles", "HNL": "Pacific/Honolulu"}
    zones |= {"PHX": "America/Phoenix", "GUM": "Pacific/Guam"}
    rng, expected = random.Random(1), {}
    rows = ["FL_DATE,OP_CARRIER,OP_CARRIER_FL_NUM,ORIGIN,DEST,CRS_DEP_TIME,DEP_TIME,CRS_ARR_TIME"]
    for number in range(1, 300):
        adep, ades = rng.sample(sorted(zones), 2)
        midnight = datetime(2025, 7, 11, tzinfo=ZoneInfo(zones[adep]))
        due = midnight + timedelta(minutes=rng.randrange(1440))
        late_min, block_min = rng.randint(-30, 900), rng.randint(40, 700)
        left = due + timedelta(minutes=late_min)
        lands = (due.astimezone(UTC) + timedelta(minutes=block_min)).astimezone(
            ZoneInfo(zones[ades])
        )
        rows.append(f"2025-07-11,9E,{number},{adep},{ades},{due:%H%M},{left:%H%M},{lands:%H%M}")
        expected[f"9E{number}"] = due.timestamp(), lands.timestamp(), max(0, late_min)
    day = imported("\n".join(rows), "--delays")
    delays = {delay.flight_id: delay.delay_min for delay in day.delays}
    assert {
        p.flight_id: (p.eobt, p.eta, delays.get(p.flight_id, 0)) for p in day.flights
    } == expected


@pytest.mark.parametrize(
    ("text", "late_min"),
    [
        ("From,To,STD,ATD,STA,ATA\nAMS,LHR,23:50,00:20,01:00,01:10", 30),
        ("From,To,Dep time,Planned departure,Planned arrival\nAMS,LHR,00:20,23:50,01:00", 30),
        ("From,To,STD,STA,Off block,Take-off\nAMS,LHR,23:50,01:00,00:20,00:40", 30),
        ("From,To,SOBT,SIBT,ATOT\nAMS,LHR,23:50,01:00,2025-07-12 00:45", 40),
        ("From,To,STD,STA,ALDT\nAMS,LHR,23:50,01:00,01:10", 10),
        ("From,To,STD,STA,ATD\nAMS,LHR,23:50,01:00,23:40", None),
        ("From,To,ATD,ATA,STD\nAMS,LHR,23:50,01:00,", None),
    ],
)
def test_in_any_list_the_schedule_is_the_plan_and_lateness_a_delay(imported, text, late_min):
    day = imported(text, f"{DAY} --delays --delay-notice-min 10")
    assert [(plan.eobt, plan.eta) for plan in day.flights] == [(at("23:50"), at("25:00"))]
    assert [(d.announced_at, d.delay_min) for d in day.delays] == [(at("23:40"), late_min)] * bool(
        late_min
    )


def test_an_actual_arrival_is_not_paired_with_a_scheduled_departure(imported):
    (plan,) = imported("From,To,Sched dep,Dep time,Arr time\nAMS,LHR,0800,1100,1200").flights
    assert plan.eobt == at("08:00") < plan.eta < at("09:15")


def test_actual_times_are_checked_only_when_they_are_used(imported, run):
    assert imported("From,To,STD,ATD\nAMS,LHR,0800,diverted").flights[0].eobt == at("08:00")
    command = f"import flights list.csv {DAY} --delays --out day"
    assert "line 2, field ATD: expected a time" in run(command, 2).err
    write("list.csv", "From,To,STD\nAMS,LHR,0800")
    assert "--map actual_departure=HEADING" in run(command, 2).err


def test_a_heading_may_stand_before_its_field_though_it_is_known_itself(imported):
    (plan,) = imported("From,To,STD,ATD\nAMS,LHR,0800,0830", f"{DAY} --map ATD=eobt").flights
    assert plan.eobt == at("08:30")


@pytest.mark.parametrize(
    "header",
    [
        "carrier,fltno,depapt,arrapt,deptim,arrtim,arrday,days,efffrom,effto,stops,dupmarker,genacft",
        "Carrier Code,Flight No,Dep Airport Code,Arr Airport Code,Local Dep Time,Local Arr Time,"
        "Local Arr Day,Local Days Of Op,Effective From,Effective To,No of Stops,Dup Marker,"
        "Specific Aircraft Code",
    ],
)
def test_an_oag_timetable_gives_the_aircraft_that_leave_on_the_day(imported, header):
    rows = [
        "ZZ,1,JFK,LHR,2200,1000,1,    5  ,20250711,20250711,0,,777",
        "ZZ,2.00E+00,BOS,LHR,0800,1930,,1234567,20250701,20250731,0,,777",
        "ZZ,3,IAD,LHR,0800,1930,,1234567,20251001,20251026,0,,777",
        "ZZ,4,IAD,LHR,0800,1930,,1234 67,20250701,20250731,0,,777",
        "YY,5,BOS,LHR,0800,1930,,1234567,20250701,20250731,0,D,777",
        "ZZ,6,LAX,LHR,0800,1000,1,1234567,20250701,20250731,1,,777",
        "ZZ,7,BRS,LHR,0800,1000,,1234567,20250701,20250731,0,,BUS",
    ]
    assert [(p.flight_id, p.eobt, p.eta) for p in imported("\n".join([header, *rows])).flights] == [
        ("ZZ1", at("26:00"), at("33:00")),
        ("ZZ2", at("12:00"), at("18:30")),
    ]
    assert not imported.said.err


@pytest.mark.parametrize(
    ("heading", "remedy"),
    [
        ("Season start", "valid_from"),
        ("Frequency", "weekdays"),
        ("Next day", "arrival_day"),
        ("UTC offset", "--timezone"),
        ("Cancel flag", "cancelled"),
        ("Codeshare", "duplicate"),
        ("Stops", "stops"),
        ("Gate", None),
    ],
)
def test_an_unread_column_that_may_change_the_meaning_is_warned_of(imported, heading, remedy):
    imported(f"From,To,STD,STA,{heading}\nAMS,LHR,0800,0900,1")
    warning = imported.said.err
    assert (f'"{heading}" is not read' in warning and remedy in warning) if remedy else not warning


@pytest.mark.parametrize(
    "text",
    [
        "callsign,number,icao24,registration,typecode,origin,destination,firstseen,lastseen,day\n"
        "TST1,,4b1234,,,EHAM,EGLL,2025-07-11 10:00:00+00:00,2025-07-11 10:50:00+00:00,2025-07-11\n"
        "TST2,,4b1235,,,EHAM,,2025-07-11 10:00:00+00:00,2025-07-11 10:50:00+00:00,2025-07-11",
        "icao24,firstSeen,estDepartureAirport,lastSeen,estArrivalAirport,callsign\n"
        f"4b1234,{at('10:00')},EHAM,{at('10:50')},EGLL,TST1    \n"
        f"4b1235,{at('10:00')},NL-0012,{at('10:50')},EGLL,TST2",
    ],
)
def test_an_opensky_list_gives_the_tracks_between_known_airports(imported, text):
    assert imported(text).flights == (
        FlightPlan("TST1", "EHAM", "EGLL", at("09:45"), at("10:50"), "TST1", 15, "4B1234", "TST"),
    )
    assert "1  track without two known airports" in imported.said.out
    assert not imported.said.err


ONE_AIRPORT = ["A,LPPT,LEBL,22:40,00:20", "B,LEBL,GCLP,22:30,01:35", "C,EGKK,LEBL,09:00,10:50"]


@pytest.mark.parametrize(
    ("rows", "options", "lands"),
    [
        (ONE_AIRPORT, "", "00:20"),
        (ONE_AIRPORT, "--airport none", "24:20"),
        ([*ONE_AIRPORT, "D,EGKK,LFPO,09:00,10:00"], "", "24:20"),
    ],
)
def test_an_overnight_arrival_lands_on_the_day_of_the_airport_in_every_row(
    imported, rows, options, lands
):
    plans = imported("\n".join(["ARCID,ADEP,ADES,ETD,ETA", *rows]), f"{DAY} {options}").flights
    assert [plan.eta for plan in plans[:3]] == [at(lands), at("25:35"), at("10:50")]
    assert ("--airport none" in imported.said.err) == (lands == "00:20")


def test_a_dated_list_of_one_airport_keeps_its_dates_with_a_warning(imported):
    rows = ["Date,ARCID,ADEP,ADES,ETD,ETA", *(f"2025-07-11,{row}" for row in ONE_AIRPORT)]
    assert imported("\n".join(rows)).flights[0].eta == at("24:20")
    assert "--airport LEBL" in imported.said.err


def test_only_the_faults_of_the_wanted_day_count(imported, run):
    text = (
        "ADEP,ADES,STA,Reg\nEGLL,EIDW,2025-07-11 10:00,A\n,EIDW,2025-07-10 10:00,B\n"
        "London,EIDW,2025-07-12 10:00,C\nEGLL,EIDW,2025-07-13 10:00,D,E\n"
        "ZZZZ,EIDW,2025-07-14 10:00,F"
    )
    assert len(imported(text).flights) == 1
    assert "Left out: nothing" in imported.said.out
    assert "line 4, field adep" in run("import flights list.csv --date 2025-07-12 --out x", 2).err
    write("list.csv", text + "\nEGLL,EIDW,soon,G")
    assert "line 7, field sta" in run(f"import flights list.csv {DAY} --out x", 2).err


@pytest.mark.parametrize(
    "heads",
    [
        "Sigla ICAO Empresa Aérea;Sigla ICAO Aeroporto Origem;Sigla ICAO Aeroporto Destino",
        "Atualizado em agosto\nICAO Empresa Aérea;ICAO Aeródromo Origem;ICAO Aeródromo Destino",
    ],
)
def test_brazils_records_are_in_brasilia_time_at_every_airport(imported, heads):
    text = f"{heads};Número Voo;Partida Prevista;Partida Real;Chegada Prevista;Situação Voo\n"
    text += "ZZZ;SBRB;SBBR;0042;11/07/2025 01:10;11/07/2025 01:30;11/07/2025 04:20;REALIZADO\n"
    text += "ZZZ;SBGL;SBBR;0043;11/07/2025 06:00;;11/07/2025 07:45;CANCELADO\n"
    day = imported(text, "--delays")
    assert [(p.flight_id, p.eobt, p.eta) for p in day.flights] == [
        ("ZZZ42", at("04:10"), at("07:20"))
    ]
    assert [delay.delay_min for delay in day.delays] == [20]


@pytest.mark.parametrize("heads", ["datetime_takeoff,datetime_landed", "takeofftime,landingtime"])
def test_a_stated_take_off_and_landing_come_before_the_sightings(imported, heads):
    times = ",".join(f"2025-07-11T{clock}Z" for clock in ("08:00", "10:10", "09:00", "10:00"))
    text = f"first_seen,last_seen,{heads},orig_icao,dest_icao,type\n{times},EHAM,EGLL,E190"
    (plan,) = imported(text).flights
    assert (plan.etot, plan.eta, plan.aircraft_type) == (at("09:00"), at("10:00"), "E190")


@pytest.mark.parametrize(
    ("heading", "cell", "options", "eta"),
    [
        ("EET", "0305", "", "12:20"),
        ("EET", "305", "", "12:20"),
        ("Total EET", "3:05", "", "12:20"),
        ("EET (min)", "185", "", "12:20"),
        ("EET", "185", "--map eet_min=EET", "12:20"),
        ("Dauer", "0305", "--map block_min=Dauer", "12:05"),
    ],
)
def test_an_elapsed_time_gives_the_arrival(imported, heading, cell, options, eta):
    day = imported(f"adep,ades,eobt,{heading}\nEHAM,LPPT,0900,{cell}", f"{DAY} {options}")
    assert day.flights[0].eta == at(eta)


def test_one_padded_duration_shows_how_its_column_is_written(imported):
    day = imported("adep,ades,eobt,block_min\nAMS,LAX,0900,1030\nAMS,LHR,0900,0105")
    assert {plan.eta for plan in day.flights} == {at("19:30"), at("10:05")}


@pytest.mark.parametrize(
    "cell", ["Schiphol (AMS/EHAM)", "Schiphol [EHAM | AMS]", "EHAM/AMS", "AMS EHAM", "AMS/XXXX"]
)
def test_an_airport_may_have_both_its_codes(imported, cell):
    assert imported(f"from,to,std\n{cell},LHR,0900").flights[0].adep == "EHAM"


def test_a_column_of_codes_comes_before_one_of_towns(imported):
    day = imported("From,Dep ICAO,to,std\nAmsterdam,EHAM,LHR,0900")
    assert day.flights[0].adep == "EHAM"
    assert 'adep is taken from "Dep ICAO", and not from From' in imported.said.out


def test_json_lines_may_leave_out_what_they_have_no_value_for(imported):
    row = '{{"flight": "ZZ{}", "from": {{"iata": "AMS"}}, "to": "LHR", "std": 905{}}}\n'
    rows = [row.format(1, ', "sta": null'), "\n" * 200, row.format(2, ', "cancelled": true')]
    assert [(p.flight_id, p.eobt) for p in imported("".join(rows)).flights] == [
        ("ZZ1", at("09:05"))
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Vlucht,Van,Naar\n", "has only a header"),
        ("from,to,std\nAMS/EGLL,LHR,0900", "names two airports"),
        ("origin,from,to,std\nAMS,RTM,LHR,0900", 'line 2, field adep: "origin" and "from" could'),
        ("from,to,std,EET\nAMS,LHR,0900,75", "line 2, field eet: expected hours and minutes"),
        ('{"from": "AMS"}\n{"from": ', "line 2: expected one whole JSON object"),
        ("CIA: ZZZ\n  VALIDO VALIDO DIAS OP IDENT\n", "Brazil's repetitive flight plans"),
    ],
)
def test_a_list_is_refused_with_its_cause(run, text, message):
    write("list.csv", text)
    assert message in run(f"import flights list.csv {DAY} --out day", 2).err
