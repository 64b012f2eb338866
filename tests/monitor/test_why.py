"""Explanations, checked against the allocation by a count that shares no code with them."""

import json
from dataclasses import replace

from typer.testing import CliRunner

from slotstream.errors import InputError
from slotstream.network import events as ev
from slotstream.network.flights import Entry
from slotstream.network.times import MINUTE, parse_utc
from slotstream_services.cli.app import create_app
from slotstream_services.store import state
from support.builders import at, regulation
from support.builders import flight as plan_of


def why(client, flight_id, run_id="live"):
    return client.get(f"/api/v1/runs/{run_id}/why", params={"id": flight_id}).json()


def verdicts(view):
    return [
        (s["first"][11:16], s["last"][11:16], s["verdict"]) for s in view["explanation"]["earlier"]
    ]


def full_intervals(plan, take_off, plans, allocations, regulations):
    """The other flights in each interval that this take-off would find full."""
    full = {}
    for r in regulations:
        eto = plan.first_entries().get(r.traffic_volume)
        entry = None if eto is None else eto + take_off - plan.etot
        for period in r.periods:
            if entry is not None and period.start <= entry < period.end:
                start = entry - (entry - period.start) % 600
                inside = range(start, min(start + 600, period.end))
                holders = {
                    other.flight_id
                    for other in plans
                    if other.flight_id != plan.flight_id
                    and (planned := other.first_entries().get(r.traffic_volume)) is not None
                    and planned + allocations[other.flight_id].offset_s in inside
                }
                if len(holders) >= sum(time in inside for time in period.slot_times()):
                    full[r.regulation_id, start] = holders
    return full


def test_every_explanation_of_a_replay_matches_the_allocation(paper_replayed):
    delayed = [flight for flight in paper_replayed.outcome.allocations if flight.delay_s]
    plans = {plan.flight_id: plan for plan in paper_replayed.outcome.scenario.flights}
    blocked = minutes = 0
    for flight in delayed:
        view = why(paper_replayed.client, flight.flight_id, "day")
        assert view["regulations"][0] == flight.mpr
        with paper_replayed.database.read() as connection:
            revision = state.revision_at(connection, "day", parse_utc(view["as_of"]))
            allocations = state.load_allocations(connection, "day", revision)
            regulations = state.load_regulations(connection, "day", revision)
        assert allocations[flight.flight_id].ctot == flight.ctot
        filed, covered = [plans[name] for name in allocations], []
        for stretch in view["explanation"]["earlier"]:
            told = {
                (w["source"], parse_utc(w["start"])): {h["flight_id"] for h in w["holders"]}
                for w in stretch["full"]
            }
            take_offs = range(parse_utc(stretch["first"]), parse_utc(stretch["last"]) + 1, MINUTE)
            for take_off in {take_offs[0], take_offs[-1]}:
                plan = plans[flight.flight_id]
                assert told == full_intervals(plan, take_off, filed, allocations, regulations)
            assert (stretch["verdict"] == "full") == bool(told)
            covered += take_offs
            blocked += len(take_offs) * bool(told)
        assert covered == list(range(flight.etot, flight.ctot, MINUTE))
        minutes += len(covered)
    assert len(delayed) > 10
    assert blocked > 0.8 * minutes


def test_room_that_came_later_is_put_down_to_the_rules(client, paper_live):
    paper_live.file("A")
    paper_live.file("B", "10:07")  # waits 3 minutes, too little to be worth an improvement
    assert verdicts(why(client, "B")) == [("09:40", "09:42", "full")]
    paper_live.move_clock("08:30")
    paper_live.send(ev.FlightPlanCancelled, flight_id="A")
    assert verdicts(why(client, "B")) == [("09:40", "09:42", "slot_rules")]
    paper_live.move_clock("10:00")
    departed = why(client, "B")
    assert departed["as_of"] == "2025-07-11T08:00:00Z"
    assert verdicts(departed) == [("09:40", "09:42", "full")]


def test_a_forced_ctot_is_said_to_be_forced(client, live):
    live.file("A")
    live.send(ev.CtotForced, flight_id="A", ctot=at("10:00"))
    assert verdicts(why(client, "A")) == [("09:40", "09:59", "slot_rules")]
    assert "A controller set" in client.get("/runs/live/why?id=A").text


def test_a_flight_without_a_ctot_is_told_why_not(client, live):
    closure = regulation("SHUT", "LEIB/ARR", "11:00", "12:00", 0, suspend=True)
    live.send(ev.RegulationCreated, regulation=closure)
    live.file("FREE", "11:20")
    live.file("SAR", exempt=True)
    live.file("IBIZA", ades="LEIB")
    for name, says in (
        ("FREE", "no regulation"),
        ("SAR", "is exempt"),
        ("IBIZA", "by SHUT. It has"),
    ):
        assert why(client, name)["explanation"] is None
        assert says in client.get(f"/runs/live/why?id={name}").text


def test_the_command_explains_by_id_or_callsign(paper_live, database_url):
    paper_live.file("1", callsign="[bold]TWIN")
    paper_live.file("2", callsign="klm2")
    paper_live.file("3", callsign="[bold]TWIN")

    def explain(*arguments):
        environment = {"SLOTSTREAM_DATABASE_URL": database_url}
        return CliRunner().invoke(create_app(), ["explain", *arguments], env=environment)

    text = explain("KLM2").output
    assert "klm2 has a CTOT of 09:45 UTC, 5 min after its ETOT of 09:40. Its MPR is R1." in text
    assert "R1 in S1, 10:00 to 10:10: its one place is taken\n      [bold]TWIN\n" in text
    assert json.loads(explain("3", "--run", "live", "--json").output)["flight"]["delay_min"] == 15
    for arguments, says in (
        (["[bold]twin"], "2 flights have the callsign"),
        (["none"], "has no flight 'none'"),
        (["2", "--at", "07:00"], "at that time"),
        (["2", "--run", "other"], "no run 'other'"),
        (["a\tb"], "cannot be a flight id"),
    ):
        error = explain(*arguments).exception
        assert isinstance(error, InputError)
        assert says in str(error)


def test_a_ready_flight_needs_only_its_line_up_time_as_notice(client, paper_live):
    paper_live.file("A")
    paper_live.file("B", "10:07")
    paper_live.move_clock("09:29")
    # With 20 minutes' notice nothing before its CTOT of 09:43 is open, so the past is explained.
    assert why(client, "B")["as_of"] == "2025-07-11T08:00:00Z"
    paper_live.send(ev.FlightReady, flight_id="B", line_up_min=12)
    paper_live.send(ev.FlightPlanCancelled, flight_id="A")
    ready = why(client, "B")
    assert ready["as_of"] == "2025-07-11T09:29:00Z"
    assert verdicts(ready) == [("09:40", "09:40", "too_soon"), ("09:41", "09:42", "slot_rules")]
    paper_live.send(ev.FlightDelayed, flight_id="B", delay_min=1)  # it is then no longer ready
    assert {verdict for *_, verdict in verdicts(why(client, "B"))} == {"too_soon"}


def test_a_refused_ready_report_does_not_shorten_the_notice(client, live):
    live.file("A")
    live.file("B", "10:07")
    live.send(ev.FlightReady, flight_id="B", line_up_min=2)  # 90 minutes before EOBT
    live.move_clock("09:29")
    assert why(client, "B")["as_of"] == "2025-07-11T08:00:00Z"


def test_a_closure_that_only_a_second_entry_meets_is_named(client, live):
    live.send(ev.RegulationCreated, regulation=regulation("SHUT", "S2", "11:00", "11:30", 0))
    entries = Entry("S2", at("10:00")), Entry("S2", at("11:20"))
    live.send(ev.FlightPlanFiled, plan=replace(plan_of("A", "09:30"), entries=entries))
    stretches = why(client, "A")["explanation"]["earlier"]
    assert {full["source"] for each in stretches for full in each["full"]} == {"SHUT"}
    assert {each["verdict"] for each in stretches} == {"full"}
