import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from slotstream.errors import InputError
from slotstream.network import events as ev
from support.builders import at, flight, regulation

HEAD = {"run_id": "day-1", "event_id": "1", "occurred_at": at("05:00")}
FILED = ev.FlightPlanFiled(**HEAD, plan=flight("A", "09:00", {"S": "10:00:30"}))
CREATED = ev.RegulationCreated(**HEAD, regulation=regulation("R", "S", "10:00", "11:00", 6))
DELAYED = ev.FlightDelayed(**HEAD, flight_id="A", delay_min=5)


def altered(event, path, value):
    branch = body = json.loads(ev.encode_event(event))
    *parents, leaf = path.split(".")
    for key in parents:
        branch = branch[int(key) if key.isdigit() else key]
    branch[leaf] = value
    return json.dumps(body)


@pytest.mark.parametrize("event", [FILED, CREATED, DELAYED])
def test_an_event_survives_the_wire(event):
    assert ev.decode_event(ev.encode_event(event)) == event
    assert ev.encode_event(event) == ev.EVENT_JSON.dump_json(event)


def test_an_offset_is_converted_to_utc():
    event = ev.decode_event(altered(FILED, "plan.eobt", "2025-07-11T10:30:00+02:00"))
    assert event.plan.eobt == at("08:30")


@pytest.mark.parametrize(
    ("event", "path", "value", "message"),
    [
        (FILED, "schema", 2, "field schema: version 2 is newer"),
        (FILED, "plan.eobt", "2025-07-11T09:00:00", "field plan.eobt: expected an ISO 8601"),
        (FILED, "plan.eobt", 1752224400, "field plan.eobt: expected an ISO 8601"),
        (FILED, "plan.eta", "2025-07-10T09:00:00Z", "field plan: eta is before eobt"),
        (FILED, "plan.taxi", 5, "field plan.taxi: unknown field"),
        (FILED, "plan.callsign", "A\0", "field plan.callsign: expected text without control"),
        (FILED, "plan.weight", float("nan"), "field plan.weight"),
        (FILED, "type", "filed", "field type: expected one of 'regulation_created'"),
        (FILED, "run_id", "../x", "field run_id"),
        (CREATED, "regulation.periods.0.rate", -1, "field regulation.periods.0.rate"),
        (CREATED, "regulation.periods.0.suspend", True, "rate must be 0"),
        (DELAYED, "eobt", "2025-07-11T09:00:00Z", "exactly one of delay_min and eobt"),
        (DELAYED, "delay_min", True, "field delay_min"),
    ],
)
def test_a_refusal_names_the_field(event, path, value, message):
    with pytest.raises(InputError, match=message):
        ev.decode_event(altered(event, path, value))


def test_checking_a_list_stops_at_its_first_fault():
    with pytest.raises(ValidationError) as raised:
        ev.EVENT_JSON.validate_json(altered(FILED, "plan.entries", [{}] * 500))
    assert raised.value.error_count() == 2


@given(
    st.sampled_from(["type", "schema", "occurred_at", "plan", "plan.eobt", "plan.entries"]),
    st.recursive(st.none() | st.integers() | st.floats() | st.text(), st.lists, max_leaves=3),
)
def test_any_value_is_read_or_cleanly_refused(path, value):
    try:
        event = ev.decode_event(altered(FILED, path, value))
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert ev.decode_event(ev.encode_event(event)) == event


def test_every_event_is_in_exactly_one_family():
    families = ev.FlightEvent, ev.SlotRequest, ev.RegulationEvent, ev.CapacityDeclared
    members = [name for family in families for name in ev.type_names(family)]
    assert sorted(members) == sorted(ev.type_names(ev.Event))
    assert ev.type_names(ev.PlanStatement) == ("flight_plan_filed", "flight_plan_changed")
