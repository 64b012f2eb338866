"""Messages become events, without any server."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.errors import InputError
from slotstream.formats.messages.matching import FlightHistory, UnknownFlight
from slotstream.formats.messages.model import ifplid
from slotstream.formats.messages.reader import read_messages
from slotstream.formats.messages.translation import Translator
from slotstream.geo.crossings import AirspaceIndex
from slotstream.network import events as ev
from slotstream.network.flights import Entry, Route
from slotstream.network.rules import Rules
from slotstream.planning.detours import Detours
from support.builders import at, flight
from support.routes import AIRSPACES, navigation, volumes

DATA, INDEX = navigation(), AirspaceIndex(AIRSPACES)
DETOURS = Detours(AIRSPACES, DATA)


def add_detours(plan):
    return DETOURS.avoiding([plan], [{"MID"} & {*volumes(plan)}])[0]


TRANSLATOR = Translator("run", at("07:00"), Rules(), lambda: INDEX, add_detours, DATA)
WHO = "-ARCID TST1 -ADEP EDDF -ADES LEMD"
IFPL = f"-TITLE IFPL {WHO} -EOBD 250711 -EOBT 0900 -TTLEET 0240"
FLIGHT = "TST1-EDDF-250711-0900"
DIRECT, BENT = ["MID", "WEST"], ["EAST"]


def fpl(route="N0440F350 DCT", rules="I", eet="0240"):
    return f"(FPL-TST1-{rules}S-A320/M-SDFGRWY/S-EDDF0900-{route}-LEMD{eet}-DOF/250711)"


def chg(*amendments):
    return f"(CHG-TST1-EDDF0900-LEMD-0-{'-'.join(amendments)})"


def translated(*texts, known=None):
    """Return the translation of the last message. `known` is a plan that was filed as JSON."""
    history = FlightHistory([])
    if known:
        history.add(ev.FlightPlanFiled(run_id="run", event_id="e", occurred_at=1, plan=known))
    for number, message in enumerate(read_messages("\n".join(texts))):
        translation = TRANSLATOR.translate(
            message, [*filter(None, [history.flight()])], f"{number}"
        )
        history.add(ev.decode_event(ev.encode_event(translation.event)))
    return translation


def plan_of(*texts, known=None):
    return translated(*texts, known=known).event.plan


def json_plan(**more):
    return flight("TST1", "09:00", adep="EDDF", ades="LEMD", eta="11:55", **more)


def test_a_climb_at_an_unknown_point_reaches_the_upper_sector():
    event, notes = translated(fpl("N0320F100 DCT ABCDE/N0440F350 DCT"))
    assert volumes(event.plan) == DIRECT
    assert notes == ("could not place ABCDE (not in the navigation data near this route)",)


def test_a_new_route_gives_new_entries_and_moves_an_eta_that_was_not_restated():
    route = "15/N0440F350 NORTA UZ1 SOUTA"
    event, notes = translated(fpl(), chg(route))
    # 124, 300, 293 and 255 NM against 767 are 205 NM more, or 28 minutes.
    assert (volumes(event.plan), event.plan.eta, event.plan.routes) == (BENT, at("12:23"), ())
    assert notes == ("no new total EET was given, so the ETA moves by +28 min",)
    assert plan_of(fpl(), chg(route, "16/LEMD0250")).eta == at("12:05")


@pytest.mark.parametrize(
    "change",
    [
        chg("9/B738/M"),
        chg("8/IN", "18/REG/DABCD"),
        f"-TITLE ICHG {WHO} -FLTRUL I -RFL F350 -SPEED N0440 -ROUTE N0440F350 NORTA UZ1 SOUTA",
    ],
)
def test_any_other_change_keeps_the_route(change):
    filed = fpl("N0440F350 NORTA UZ1 SOUTA")
    before, after = plan_of(filed), plan_of(filed, change)
    assert (after.icao_route, after.entries) == (before.icao_route, before.entries)


def test_a_new_level_alone_is_flown_on_the_old_route():
    plan = plan_of(fpl("M078F350 NORTA UZ2 OUTA"), f"-TITLE ICHG {WHO} -RFL F200")
    assert (plan.icao_route, volumes(plan)) == ("M078F200 NORTA UZ2 OUTA", ["UNDER"])


def test_flight_rules_decide_where_there_are_entries():
    route = "N0440F350 INNA VFR OUTA"
    assert volumes(plan_of(fpl(route, "Y"))) == []
    event, notes = translated(fpl(), chg("8/VG"))
    assert (event.plan.flight_rules, event.plan.first_entries()) == ("V", {})
    assert notes == ("no en-route entries: the flight is VFR throughout",)
    assert volumes(plan_of(f"{IFPL} -FLTRUL V", chg("8/IS"))) == DIRECT


@pytest.mark.parametrize(
    ("fields", "route"),
    [
        ("-RFL F200 -RFL F370 INNA -ROUTE N0440F200 INNA/N0440F370", "N0440F200 INNA/N0440F370"),
        ("-RFL F370 INNA -ROUTE N0440F200 INNA", "N0440F200 DCT INNA/N0440F370 DCT"),
        ("-RFL F200 -RFL F370 INNA -SPEED N0440", "N0440F200 DCT INNA/N0440F370 DCT"),
        (
            "-SPEED N0440 -MACH M078 REN01 -RFL F370 REN01 -RENAME -RENID REN01 -PTID INNA"
            " -ROUTE N0400F200 NORTA UZ2 OUTA",
            "N0440F200 DCT NORTA UZ2 INNA/M078F370 UZ2 OUTA DCT",
        ),
    ],
)
def test_rfl_and_speed_may_name_a_point(fields, route):
    plan = plan_of(f"{IFPL} {fields}")
    assert (plan.icao_route, "MID" in volumes(plan)) == (route, True)


def test_a_change_at_a_point_off_the_route_is_reported():
    (note,) = translated(f"{IFPL} -RFL F370 BENDA -ROUTE N0440F350 INNA").notes
    assert note == "could not change speed or level at BENDA, not found on the route"


POINTS = """-BEGIN RTEPTS
-PT -PTID EDDF -FL F004 -ETO 250711091000
-PT -PTID GEO01 -FL F350 -ETO 250711095000
-PT -PTID ABCDE -FL F350 -ETO 250711100500
-PT -PTID REF01 -FL F350 -ETO 250711103000
-PT -PTID LEMD -FL F000 -ETO 250711114530
-END RTEPTS
-GEO -GEOID GEO01 -LATTD 460000N -LONGTD 0080000E
-REF -REFID REF01 -PTID BENDA -BRNG 180 -DISTNC 060"""


@pytest.mark.parametrize("route", ["", "-ROUTE N0440F200 46N008E DCT BENDA180060"])
def test_route_points_give_the_times_and_levels(route):
    """From 46 N to 42 N takes 40 minutes, so 44.5 N is passed after 15 of them."""
    plan = plan_of(f"{IFPL} {route} {POINTS}")
    assert (plan.taxi_min, plan.eta, volumes(plan)) == (10, at("11:45:30"), BENT)
    assert plan.entries[0].eto == pytest.approx(at("10:05"), abs=2)
    later = plan_of(f"{IFPL} {route} {POINTS}", chg("13/EDDF0930"))
    assert later.entries[0].eto == plan.entries[0].eto + 1800


def test_route_points_without_positions_still_give_their_levels():
    points = "-PT -PTID AAAAA -FL F200 -TO 0930 -PT -PTID BBBBB -FL F200 -TO 1130"
    plan = plan_of(f"{IFPL} -ROUTE N0440F350 DCT -BEGIN RTEPTS {points} -END RTEPTS")
    assert volumes(plan) == ["UNDER"]


def test_a_point_that_is_passed_after_the_eta_moves_it():
    """OUTA is 220 NM from Madrid: half an hour, and some minutes for the descent."""
    points = "-BEGIN RTEPTS -PT -PTID OUTA -ETO 2507111200 -END RTEPTS"
    assert at("12:30") < plan_of(f"{IFPL} -SPEED N0440 {points}").eta < at("12:40")


def test_times_that_run_backwards_are_not_used():
    event, notes = translated(f"{IFPL} {POINTS.replace('100500', '090500')}")
    assert (volumes(event.plan), event.plan.eta) == (BENT, at("11:50"))
    assert "the times in RTEPTS are not used" in notes[-1]


@pytest.mark.parametrize(
    ("text", "field"),
    [
        (f"{IFPL} -RFL F330 -RFL F370", "RFL"),
        (f"{IFPL} -SPEED 440 INNA", "SPEED"),
        (f"{IFPL} -FLTRUL Q", "FLTRUL"),
        (f"{IFPL} {POINTS.replace('095000', '096000')}", "ETO"),
        (f"{IFPL} {POINTS.replace('460000N', '960000N')}", "GEO"),
        (fpl("N0440F350" + " DCT NORTA" * 400), "15"),
        (f"-TITLE DPI {WHO}", "TTOT"),
        ("-TITLE SMM -ADEP EDDF -ADES LEMD", "ARCID"),
    ],
)
def test_a_fault_is_refused_by_field(text, field):
    with pytest.raises(InputError) as refusal:
        translated(text)
    assert refusal.value.field == field


def test_a_json_plan_and_its_alternatives_follow_their_routes():
    own = Route("OWN", "LEMD", at("12:20"), 5, icao_route="N0440F350 43N008E")
    plan, notes = TRANSLATOR.profiled(json_plan(icao_route="N0440F200 DCT", routes=(own,)))
    assert (volumes(plan), volumes(plan.routes[0]), notes) == (["UNDER"], BENT, ())


def test_a_plans_own_alternative_is_filed_with_the_entries_given_for_it():
    own = Route("OWN", "LEMD", at("12:20"), 5, (Entry("X", at("10:00")),), icao_route="N0440F350 A")
    plan = plan_of(chg("15/N0440F350 DCT A DCT"), known=json_plan(routes=(own,)))
    assert (plan.entries, plan.eta, plan.routes) == (own.entries, own.eta, ())


def test_new_flight_rules_keep_the_entries_that_the_sender_stated():
    known = json_plan(entries={"X": "10:00"})
    assert plan_of(chg("8/YS"), known=known).entries == known.entries


def test_a_detour_keeps_the_rest_of_the_filed_route():
    plan = plan_of(fpl("N0440F350 NORT2L NORTA UZ2 OUTA/N0440F370 DCT SOUTA SOUT1A"))
    routes = {route.route_id: route.icao_route for route in plan.routes}
    assert routes["EST-MID-LOW"] == "N0440F240 NORT2L NORTA UZ2 OUTA/N0440F240 DCT SOUTA SOUT1A"
    assert routes["EST-MID-LEFT"].startswith("N0440F350 NORT2L NORTA ")
    assert routes["EST-MID-LEFT"].endswith("F370 SOUT1A")


@settings(max_examples=15)
@given(
    st.sampled_from(["DCT", "NORTA UZ2 OUTA", "ABCDE/M078F390 DCT 4430N00130E", "INNA/K0800S1130"]),
    st.integers(380, 520),
    st.sampled_from(["0150", "0240"]),
)
def test_every_detour_can_be_filed_and_gives_its_own_entries(route, speed_kt, eet):
    filed = fpl(f"N{speed_kt:04}F350 {route}", eet=eet)
    plan = plan_of(filed)
    assert plan.routes
    for detour in plan.routes:
        assert "MID" not in volumes(detour)
        new_eet = "{:02}{:02}".format(*divmod((detour.eta - plan.etot) // 60, 60))
        for texts in (
            [fpl(detour.icao_route, eet=new_eet)],
            [filed, chg(f"15/{detour.icao_route}")],
            [filed, chg(f"15/{detour.icao_route}", f"16/LEMD{new_eet}")],
        ):
            refiled = plan_of(*texts)
            assert (refiled.entries, refiled.eta) == (detour.entries, detour.eta)


def test_the_detours_of_a_plan_without_a_route_can_be_filed_too():
    plan = TRANSLATOR.profiled(json_plan()).plan
    assert len(plan.routes) == 3
    for detour in plan.routes:
        assert plan_of(chg(f"15/{detour.icao_route}"), known=plan).entries == detour.entries
        anew = replace(json_plan(icao_route=detour.icao_route), eta=detour.eta)
        assert volumes(TRANSLATOR.profiled(anew).plan) == volumes(detour)


@pytest.mark.parametrize(
    ("text", "kind", "fields"),
    [
        ("RFI", ev.ImprovementModeSet, {"mode": "RFI"}),
        ("SWM", ev.ImprovementModeSet, {"mode": "SWM"}),
        ("SPA -NEWCTOT 0940", ev.ProposalAnswered, {"accepted": True, "ctot": at("09:40")}),
        ("SRJ -REJCTOT 0010", ev.ProposalAnswered, {"accepted": False, "ctot": at("24:10")}),
        ("SRJ", ev.ProposalAnswered, {"accepted": False}),
        ("SMM -CTOT 0940", ev.SlotMissed, {"ctot": at("09:40")}),
        ("SMM", ev.SlotMissed, {}),
        ("FCM -RVR 200", ev.FlightConfirmed, {}),
        ("DPI -DPISTATUS TARGET -TTOT 0855", ev.TargetTakeOffSet, {"ttot": at("08:55")}),
        ("DPI -EARLIESTTTOT 093015", ev.TargetTakeOffSet, {"ttot": at("09:30")}),
        ("DPI -DPISTATUS CNL -TTOT 0930", ev.TargetTakeOffSet, {"suspend": True}),
    ],
)
def test_the_slot_dialogue_is_read(text, kind, fields):
    event = translated(fpl(), f"-TITLE {text} {WHO} -EOBD 250711 -EOBT 0900").event
    envelope = {"run_id": "run", "event_id": "1", "occurred_at": at("07:00"), "flight_id": FLIGHT}
    assert event == kind(**envelope, **fields)


def test_the_ifplid_that_was_given_to_a_flight_names_it():
    by_id = f"-title smm -arcid tst1 -ifplid {ifplid(FLIGHT).lower()}"
    assert translated(fpl(), by_id).event.flight_id == FLIGHT
    with pytest.raises(UnknownFlight, match="field IFPLID"):
        translated(fpl(), "-TITLE SMM -ARCID TST1 -IFPLID AA00000001")
    (note,) = translated(fpl(), f"-TITLE SMM {WHO} -IFPLID AA00000001").notes
    assert note.startswith("matched by callsign")
