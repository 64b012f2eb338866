"""Writing ADEXP slot messages."""

import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.formats.messages.slots import write_slot_message
from slotstream.network.updates import CtotUpdate
from support.builders import at

SAM = CtotUpdate(
    run_id="live",
    event_id="ctot-1-1",
    flight_id="AB12345678",
    sequence=1,
    type="SAM",
    issued_at=at("21:40"),
    callsign="TST12",
    adep="EDDF",
    ades="LEMD",
    eobt=at("23:40"),
    taxi_min=12,
    etot=at("23:52"),
    ctot=at("24:17"),
    delay_min=25,
    mpr="LEMDA11",
    regulations=("LEMDA11", "LFFF11"),
    cause="slot_issued",
    reason="WEATHER",
    traffic_volume="LEMD/ARR",
    cto=at("26:42:30"),
)
HEAD = "-ARCID TST12 -IFPLID AB12345678 -ADEP EDDF -ADES LEMD -EOBD 250711 -EOBT 2340"
SLOT = "0017 -REGUL LEMDA11 -REGUL LFFF11 -TTO -ADID LEMD -TO 0242 -TAXITIME 0012 -REGCAUSE WA 84"
NO_SLOT = {"ctot": None, "cto": None, "mpr": None, "regulations": ()}


@pytest.mark.parametrize(
    ("changes", "rest"),
    [
        ({"type": "SAM"}, f"-CTOT {SLOT}"),
        ({"type": "SRM"}, f"-NEWCTOT {SLOT}"),
        ({"type": "SLC", **NO_SLOT}, "-REASON OUTREG -TAXITIME 0012"),
        ({"type": "SLC", "cause": "flight_cancelled", **NO_SLOT}, "-REASON VOID -TAXITIME 0012"),
        (
            {"type": "SIP", "current_ctot": at("24:40"), "respond_by": at("21:55")},
            "-CTOT 0040 -NEWCTOT 0017 -REGUL LEMDA11 -REGUL LFFF11 -RESPBY 2155 -TAXITIME 0012"
            " -REGCAUSE WA 84",
        ),
        (
            {"type": "FLS", "cause": "slot_missed", **NO_SLOT},
            "-COMMENT SMM RECEIVED -TAXITIME 0012",
        ),
        (
            {"type": "FLS", "cause": "not_airborne", **NO_SLOT},
            "-COMMENT NOT REPORTED AS AIRBORNE -TAXITIME 0012",
        ),
        (
            {"type": "FLS", "cause": "confirmation_required", "ctot": None},
            "-REGUL LEMDA11 -REGUL LFFF11 -COMMENT FLIGHT CONFIRMATION REQUIRED -TAXITIME 0012"
            " -REGCAUSE WA 84",
        ),
        ({"type": "DES", **NO_SLOT}, "-TAXITIME 0012"),
        (
            {"type": "FLS", "ctot": None, "regulations": ("LEMDA11",)},
            "-REGUL LEMDA11 -COMMENT AERODROME OR AIRSPACE OR POINT NOT AVAILABLE"
            " -TAXITIME 0012 -REGCAUSE WA 84",
        ),
    ],
)
def test_each_title_has_its_own_fields(changes, rest):
    assert write_slot_message(replace(SAM, **changes)) == f"-TITLE {changes['type']} {HEAD} {rest}"


@pytest.mark.parametrize(
    ("reason", "volume", "cause"),
    [
        ("ATC_CAPACITY", "LFFF1", "CE 81"),
        ("ATC staffing", "LFFF1", "SE 82"),
        ("G", "LEMD/ARR", "GA 83"),
        ("WEATHER", "EDDF/DEP", "WD 89"),
        ("SPECIAL_EVENT", "LFFF1", "PE 82"),
        ("AERODROME_SERVICES", "LEMD/ARR", "EA 99"),
        (None, "LFFF1", "OE 81"),
    ],
)
def test_the_cause_joins_reason_place_and_delay_code(reason, volume, cause):
    message = write_slot_message(replace(SAM, reason=reason, traffic_volume=volume))
    assert message.endswith(f"-REGCAUSE {cause}")


@pytest.mark.parametrize(
    ("volume", "target"),
    [
        ("EDDF/DEP", "-TTO -ADID EDDF -TO 0242 "),
        ("LEMD/TO/ARR", "-TTO -ADID LEMD -TO 0242 "),
        ("LFBOX", ""),
    ],
)
def test_only_an_aerodrome_has_a_target_time(volume, target):
    message = write_slot_message(replace(SAM, traffic_volume=volume))
    assert f"-REGUL LFFF11 {target}-TAXITIME" in message


NAMES = st.text(min_size=1, max_size=30) | st.sampled_from(["X -CTOT 0000", "LEMD/ARR", "EDDF"])
SYNTAX = (
    "-TITLE SAM -ARCID [A-Z0-9]{2,7} -IFPLID [A-Z]{2}[0-9]{8} -ADEP [A-Z]{4} -ADES [A-Z]{4}"
    " -EOBD 250711 -EOBT 2340 -CTOT 0017 -REGUL [A-Z0-9]{1,20}( -TTO -ADID [A-Z]{4} -TO 0242)?"
    " -TAXITIME 0012 -REGCAUSE W[DEA] [0-9]{2}"
)


@given(NAMES, NAMES, NAMES)
def test_no_name_breaks_the_syntax(name, airport, volume):
    flight = {"flight_id": name, "callsign": name, "adep": airport, "ades": airport}
    odd = replace(SAM, **flight, regulations=(name,), traffic_volume=volume)
    assert re.fullmatch(SYNTAX, write_slot_message(odd))
