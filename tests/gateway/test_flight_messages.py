"""ICAO and ADEXP messages, sent to the real gateway."""

import json

import pytest

from slotstream_services.testing.sandbox import Refused, Sandbox
from support.messages import fpl, iso, regulated

FLIGHT = "TST1-EDDF-250711-0900"


def refusal(sandbox, *messages):
    with pytest.raises(Refused) as refused:
        sandbox.send(*messages)
    return refused.value.status, refused.value.field


def test_a_follow_up_sent_straight_after_its_plan_finds_it(sandbox, http):
    messages = [
        fpl(),
        "(DLA-TST1-EDDF0920-LEMD-DOF/250711)",
        "(CHG-TST1-EDDF0920-LEMD-DOF/250711-16/LEMD0210)",
        "(DLA-TST1-EDDF0940-LEMD-0)",
    ]
    for text in messages:
        answer = http.post("/events", content=text)
        assert (answer.status_code, answer.json()["events"][0]["key"]) == (202, FLIGHT)
    flight = sandbox.flight("TST1")
    assert flight["eobt"] == iso("09:40")
    assert (flight["plan"]["eobt"], flight["plan"]["eta"]) == (iso("09:20"), iso("11:45"))


def test_a_flight_is_followed_across_midnight(sandbox):
    receipts = sandbox.send(
        fpl(eobt="2330"),
        "(DLA-TST1-EDDF2350-LEMD-DOF/250711)",
        "(DLA-TST1-EDDF0010-LEMD-DOF/250711)",
        "(CHG-TST1-EDDF0010-LEMD-DOF/250712-13/EDDF0025)",
        fpl("TST2", "2340"),
        "(CHG-TST2-EDDF2340-LEMD-DOF/250711-13/EDDF0030-18/DOF/250712)",
        fpl("TST3", "0200", other="0"),
    )
    clocks = ["23:30", "23:50", "24:10", "24:25", "23:40", "24:30", "26:00"]
    assert [receipt["eobt"] for receipt in receipts] == [*map(iso, clocks)]


def test_a_callsign_used_again_is_told_apart_by_time_and_date(sandbox):
    first, second, tomorrow = sandbox.send(fpl(), fpl(eobt="1500"), fpl(other="DOF/250712"))
    for text, meant in [
        ("(DLA-TST1-EDDF1520-LEMD-DOF/250711)", second),
        ("(DLA-TST1-EDDF0910-LEMD-0)", first),
        ("(DLA-TST1-EDDF0930-LEMD-DOF/250712)", tomorrow),
        ("(DEP-TST1-EDDF0926-LEMD-0)", first),
        ("(ARR-TST1-EDDF-LEMD1130)", first),
        ("(CNL-TST1-EDDF1500-LEMD-0)", second),
    ]:
        assert sandbox.send(text)[0]["key"] == meant["key"], text
    assert refusal(sandbox, "(CNL-TST1-EDDF1200-LEMD-0)") == (404, "13")


def test_a_retry_is_harmless_however_late(sandbox):
    """Taken afresh, the first delay would now mean 09:20 on the next day."""
    messages = [fpl(), "(DLA-TST1-EDDF0920-LEMD-0)", "(DLA-TST1-EDDF0940-LEMD-0)"]
    first = sandbox.send(*messages)
    sandbox.advance(minutes=5)
    for text, receipt in zip(messages, first, strict=True):
        (again,) = sandbox.send(text.replace("-", "\r\n-").lower())
        assert (again["duplicate"], again["event_id"]) == (True, receipt["event_id"])
    assert sandbox.flight("TST1")["eobt"] == iso("09:40")


def test_a_cancelled_plan_may_be_filed_again_in_the_same_words(sandbox):
    cancel = "(CNL-TST1-EDDF0900-LEMD-0)"
    sandbox.send(fpl(), cancel)
    assert all(receipt["duplicate"] for receipt in sandbox.send(fpl(), cancel))
    assert sandbox.flight("TST1")["status"] == "cancelled"
    sandbox.send(fpl())
    assert sandbox.flight("TST1")["status"] == "unregulated"
    sandbox.send(cancel)
    assert sandbox.flight("TST1")["status"] == "cancelled"


def test_a_daily_flight_without_a_date_is_filed_each_day(stack):
    with Sandbox(stack, iso("08:00"), {"tick_min": 60}) as sandbox:
        sandbox.send(fpl(other="0"), "(DEP-TST1-EDDF0915-LEMD-0)")
        sandbox.advance(hours=23)
        filed, departed = sandbox.send(fpl(other="0"), "(DEP-TST1-EDDF0915-LEMD-0)")
    assert filed["key"] == departed["key"] == "TST1-EDDF-250712-0900"


def test_what_contradicts_the_flight_is_refused_by_field(sandbox):
    sandbox.send(fpl(), fpl("TST2"), "(CNL-TST2-EDDF0900-LEMD-0)")
    for text, expected in [
        ("(DLA-TST9-EDDF0920-LEMD-0)", (404, "7")),
        ("(DLA-TST1-EDDM0920-LEMD-0)", (404, "13")),
        ("(DLA-TST1-EDDF0920-LEBL-0)", (404, "16")),
        ("(DLA-TST1-EDDF0920-LEMD-DOF/250712)", (404, "18 DOF")),
        ("(DLA-TST2-EDDF0920-LEMD-0)", (409, "7")),
        ("(CHG-TST1-EDDF0900-LEMD-0-13/EDDF0850)", (409, "13")),
        (fpl(level="F370"), (409, "7")),
        (fpl("TST3", "2359", other="DOF/991231"), (422, "plan.eta")),
        ("-TITLE IDLA -ARCID TST1 -ADEP EDDF -ADES LEMD -EOBD 250711 -EOBT 0850", (409, "EOBT")),
    ]:
        assert refusal(sandbox, text) == expected, text


def test_sts_exempts_and_a_change_of_field_18_can_withdraw_it(sandbox):
    sandbox.send(regulated(), fpl(other="STS/MEDEVAC"), fpl("TST2", other="STS/HOSP"))
    assert [sandbox.flight(name)["status"] for name in ("TST1", "TST2")] == ["exempt", "regulated"]
    sandbox.send("(CHG-TST1-EDDF0900-LEMD-0-18/DOF/250711)")
    assert sandbox.flight("TST1")["status"] == "regulated"


def test_adexp_keeps_its_ifplid_and_reaches_a_plan_filed_as_json(sandbox):
    head = "-ARCID TST1 -ADEP EDDF -ADES LEMD -EOBD 250711"
    plan = {"flight_id": "mine", "callsign": "TST2", "adep": "EDDF", "ades": "LEMD"}
    sandbox.send(
        f"-TITLE IFPL -IFPLID AA00000001 {head} -EOBT 0900 -SPEED N0440 -TAXITIME 0008",
        f"-TITLE ICHG {head} -EOBT 0910 -TAXITIME 0020",
        {"type": "flight_plan_filed", "plan": {**plan, "eobt": iso("09:00"), "eta": iso("11:00")}},
        f"-TITLE IDLA {head.replace('TST1', 'TST2')} -EOBT 0945",
    )
    assert sandbox.flight("AA00000001")["etot"] == iso("09:30")
    assert sandbox.flight("mine")["eobt"] == iso("09:45")


def test_entries_are_estimated_from_great_circle_speed_and_level(sandbox, tmp_path):
    """Frankfurt is at 50.03 N, and the great circle to Madrid meets 47 N after about 255 NM."""
    ring = [[-5, 45], [10, 45], [10, 47], [-5, 47], [-5, 45]]
    features = [
        {
            "type": "Feature",
            "properties": {"code": code, "min_fl": lower, "max_fl": upper},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for code, lower, upper in [("LOW", 0, 300), ("HIGH", 300, 660)]
    ]
    path = tmp_path / "band.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert "crosses no loaded airspace" in sandbox.send(fpl("TST0"))[0]["note"]
    sandbox.load_airspaces(path)

    def entry(callsign):
        plan = sandbox.flight(callsign)["plan"]
        assert plan["estimated"]
        (only,) = plan["entries"]
        return only["traffic_volume"], only["eto"]

    sandbox.send(fpl(), fpl("TST2").replace("N0440", "N0520"))
    assert entry("TST1")[0] == "HIGH"
    assert iso("09:44") < entry("TST2")[1] < iso("09:52") < entry("TST1")[1] < iso("09:58")
    sandbox.send("(CHG-TST1-EDDF0900-LEMD-0-15/N0440F250 DCT)")
    assert entry("TST1")[0] == "LOW"
    assert "not known" in sandbox.send(fpl("TST3", ades="ZZZZ"))[0]["note"]
