"""Notes, refusals, IFPLIDs, filters and the stream of regulations, on the real services."""

import pytest
from httpx_sse import EventSource

from slotstream_services.store.database import Database
from slotstream_services.store.pruning import prune
from slotstream_services.store.runs import get_run
from slotstream_services.testing.sandbox import Refused
from support.builders import at
from support.messages import fpl, iso, regulated


def stream(http, route, **params):
    answer = http.get(route, params={"follow": False, **params})
    assert answer.status_code == 200, answer.text
    return [(int(e.id), e.json()) for e in EventSource(answer).iter_sse() if e.data]


def test_a_misspelt_regulation_holds_or_its_receipt_says_why_not(sandbox):
    plan = {"flight_id": "F1", "adep": "EHAM", "ades": "EGLL", "eobt": iso("09:00")}
    plan |= {"eta": iso("10:00"), "entries": [{"traffic_volume": "S1", "eto": iso("09:30")}]}
    lower = regulated("lemd/arr") | {"event_id": "lower"}
    respelt, unknown, entered, _ = sandbox.send(
        lower,
        regulated("NOSUCH", name="R2"),
        regulated("S1", name="R3"),
        {"type": "flight_plan_filed", "plan": plan},
    )
    assert respelt["note"] == '"lemd/arr" is read as LEMD/ARR'
    assert "catches no flight" in unknown["note"] and "note" not in entered
    again, stored, similar, _ = sandbox.send(
        lower, regulated("S1", name="R4"), regulated("s1", name="R5"), fpl()
    )
    assert again["duplicate"] and "note" not in stored and 'mean "S1"' in similar["note"]
    assert sandbox.flight("TST1")["regulations"] == ["R1"]


def test_a_message_with_an_impossible_time_leaves_its_flight_as_it_was(sandbox):
    sandbox.send(fpl(), "(DLA-TST1-EDDF0940-LEMD-0)")
    head = "-ARCID TST1 -ADEP EDDF -ADES LEMD"
    for text, field in [
        ("(DLA-TST1-EDDF0930-LEMD-DOF/250711)", "13"),
        ("(DEP-TST1-EDDF1915-LEMD-DOF/250711)", "13"),
        ("(ARR-TST1-EDDF-LEMD2115)", "17"),
        (f"-TITLE ICHG {head} -EOBD 250712 -EOBT 0930", "EOBT"),
        (f"-TITLE IDEP {head} -ATD 1915", "ATD"),
    ]:
        with pytest.raises(Refused) as refused:
            sandbox.send(text)
        assert (refused.value.status, refused.value.field) == (409, field), text
    flight = sandbox.flight("TST1")
    assert (flight["notified_eobt"], flight["atot"], flight["ata"]) == (iso("09:40"), None, None)
    sandbox.send("(DEP-TST1-EDDF0956-LEMD-0)", "(ARR-TST1-EDDF-LEMD1150)")
    flight = sandbox.flight("TST1")
    assert (flight["atot"], flight["ata"]) == (iso("09:56"), iso("11:50"))


def test_a_flight_is_found_by_the_ifplid_in_its_receipt(sandbox, http):
    _, filed, _ = sandbox.send(regulated(), fpl(), fpl("TST2"))
    given = filed["ifplid"]
    assert (
        f"-IFPLID {given} "
        in http.get("/updates", params={"format": "adexp", "follow": False}).text
    )
    for name in (given, given.lower(), "tst1", filed["key"].lower()):
        assert sandbox.flight(name)["flight_id"] == filed["key"]
        assert {update["callsign"] for update in sandbox.updates(name)} == {"TST1"}
    delay = {"type": "flight_delayed", "flight_id": given.lower(), "delay_min": 5}
    receipts = sandbox.send(f"-TITLE IDLA -IFPLID {given.lower()} -EOBT 0920", delay, delay)
    assert [(r["key"], r["duplicate"]) for r in receipts] == [
        (filed["key"], n == 2) for n in range(3)
    ]
    assert sandbox.flight(given)["eobt"] == iso("09:25")
    with pytest.raises(Refused, match="is the flight plan of TST1"):
        sandbox.send(f"-TITLE ICNL -IFPLID {given} -ARCID TST2 -ADEP EDDF -ADES LEMD")
    with pytest.raises(Refused, match="no flight plan has the id ZZ00000000"):
        sandbox.send("-TITLE ICNL -IFPLID ZZ00000000")


def test_streams_filter_by_airport_and_operator_and_refuse_other_parameters(sandbox, http):
    sandbox.send(
        regulated(),
        regulated("LEMD/DEP", "09:00", name="R2"),
        fpl("AAA1"),
        fpl("BBB1", adep="EHAM", other="OPR/CCC"),
        fpl("AAA2", adep="LEMD", ades="EDDF"),
    )
    for params, callsigns in [
        ({"airport": "eddf"}, "AAA1 AAA2"),
        ({"adep": "FRA"}, "AAA1"),
        ({"adep": "EDDF,EH*"}, "AAA1 BBB1"),
        ({"ades": "LE", "operator": "aaa"}, "AAA1"),
        ({"operator": "CCC"}, "BBB1"),
        ({"flight": ["aaa2", "BBB1"]}, "AAA2 BBB1"),
        ({"adep": "XXXX"}, ""),
    ]:
        found = {update["callsign"] for _, update in stream(http, "/updates", **params)}
        assert found == set(callsigns.split()), params
    for method, route, params in [
        ("GET", "/updates", {"airline": "AAA"}),
        ("GET", "/updates", {"format": ["json", "adexp"]}),
        ("GET", "/regulations", {"format": "adexp"}),
        ("GET", "/flights/AAA1", {"date": "250711"}),
        ("POST", "/events", {"run_id": "mine"}),
    ]:
        answer = http.request(method, route, params=params, content=fpl())
        assert (answer.status_code, answer.json()["field"]) == (422, *params)


def test_regulations_have_a_stream_that_resumes_after_any_id(sandbox, http):
    sandbox.send(regulated(), regulated("EDDF/DEP", name="R2"))
    sandbox.send(regulated(rate=3, kind="changed"))
    sandbox.send({"type": "regulation_cancelled", "regulation_id": "R1"})
    changes = stream(http, "/regulations")
    of_madrid = [
        (change["type"], change["regulation"]["periods"][0]["rate"])
        for _, change in stream(http, "/regulations", airport="lemd")
    ]
    assert of_madrid == [
        ("regulation_created", 6),
        ("regulation_changed", 3),
        ("regulation_cancelled", 3),
    ]
    assert len(changes) == 4 and len(stream(http, "/regulations", traffic_volume="eddf/dep")) == 1
    for count, (number, _) in enumerate(changes, start=1):
        assert stream(http, "/regulations", after=number) == changes[count:]
    last = http.get("/run").json()["last_regulation_id"]
    assert stream(http, "/regulations", after=last) == []
    assert http.get("/regulations", params={"after": last + 1}).status_code == 410


def test_a_regulation_in_force_outlasts_the_pruning_of_its_announcement(sandbox, http, live_config):
    def seen(**params):
        return [(c["type"], c["regulation_id"]) for _, c in stream(http, "/regulations", **params)]

    sandbox.send(regulated(), regulated("EDDF/DEP", name="R2"), regulated("EHAM/DEP", name="R3"))
    sandbox.send(regulated(rate=3, kind="changed"))
    sandbox.send({"type": "regulation_cancelled", "regulation_id": "R2"})
    sandbox.advance(minutes=10)
    (first, _), *_ = stream(http, "/regulations")
    caught_up = http.get("/run").json()["last_regulation_id"]
    with Database(live_config.database_url) as database, database.write() as connection:
        prune(connection, get_run(connection, sandbox.run_id), before=at("08:09"))
    sandbox.send({"type": "regulation_cancelled", "regulation_id": "R1"})

    kept = [("regulation_created", "R1"), ("regulation_created", "R3")]
    assert seen() == [*kept, ("regulation_cancelled", "R1")]
    (number, standing), *_ = stream(http, "/regulations")
    assert (standing["issued_at"], standing["regulation"]["periods"][0]["rate"]) == (None, 3)
    assert (seen(after=number), seen(after=caught_up)) == (seen()[1:], seen()[2:])
    assert http.get("/regulations", params={"after": first}).status_code == 410
