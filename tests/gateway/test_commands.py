"""`send`, `tail`, `feed`, `record`, `diff` and `export`, against the real services."""

import json
import uuid
from collections import Counter

import pytest
from sqlalchemy import func, select
from typer.testing import CliRunner

from slotstream.errors import InputError
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.network.times import floor_to
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.synthetic.day import generate
from slotstream_services.cli.app import create_app
from slotstream_services.store import state
from slotstream_services.store.database import Database
from slotstream_services.store.tables import dead_letters
from support.messages import fpl, iso, regulated


@pytest.fixture
def slotstream(stack, live_config, monkeypatch):
    for name, value in {
        **live_config.environment(),
        "SLOTSTREAM_GATEWAY": stack.gateway_url,
    }.items():
        monkeypatch.setenv(name, value)

    def run(*arguments, status=0, input=None):
        arguments = [str(argument) for argument in arguments]
        result = CliRunner().invoke(create_app(), arguments, input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.stdout

    return run


def test_what_is_sent_from_a_terminal_comes_back_in_tail(slotstream, sandbox, tmp_path):
    run = ("--run", sandbox.run_id)
    (tmp_path / "plans.txt").write_text(f"{fpl()}\r\n{fpl('TST2')}\r\n", encoding="utf-16")
    slotstream("send", *run, input=json.dumps(regulated()))
    assert slotstream("send", *run, "--wait", tmp_path / "plans.txt").count("accepted") == 2
    cancel = "-TITLE ICNL -ARCID TST2 -ADEP EDDF -ADES LEMD"
    assert "flight_plan_cancelled" in slotstream("send", cancel, "--wait", *run)

    lines = slotstream("tail", *run, "--flight", "TST2", "--count", 2).splitlines()
    assert [json.loads(line)["type"] for line in lines] == ["SAM", "SLC"]
    assert " SAM  TST1 " in slotstream("tail", *run, "--no-follow", "--format", "text")
    assert slotstream("tail", *run, "--no-follow", "--new") == ""
    assert slotstream("tail", *run, "--no-follow", "--operator", "tst", "--adep", "LE") == ""
    assert slotstream("tail", *run, "--no-follow", "--airport", "lemd").count("\n") == 3
    regulations = ("tail", *run, "--no-follow", "--regulations", "--format", "text")
    assert "created    R1        LEMD/ARR  11:00-13:00 at 6/h" in slotstream(*regulations)
    assert slotstream(*regulations, "--new") == ""
    adexp = slotstream("tail", *run, "--no-follow", "--format", "adexp")
    assert adexp == slotstream("export", "adexp", sandbox.run_id) != ""


def test_send_takes_an_envelope_and_shows_the_notes(slotstream, sandbox):
    message = f"FF AAAAZQZX 110600 EDDFTSTX {fpl(eobt='0730')}"
    shown = slotstream("send", "--run", sandbox.run_id, message)
    assert (
        ", IFPLID " in shown
        and "note: the EOBT 2025-07-11T07:30:00Z is 30 min in the past" in shown
    )


def test_send_names_the_file_line_and_field_at_fault(slotstream, sandbox, tmp_path):
    path = tmp_path / "plans.txt"
    path.write_text(f"{fpl()}\n\n{fpl('TST2', '2500')}\n")
    with pytest.raises(InputError) as fault:
        slotstream("send", "--run", sandbox.run_id, path)
    assert (fault.value.file, fault.value.line, fault.value.field) == (str(path), 3, "13")


def test_a_faulty_feed_settles_to_the_same_plans_and_a_valid_allocation(
    slotstream, live_config, tmp_path
):
    day = generate(flights=120, seed=3, severity=3, late_regulations=0.5, late_filers=0.3)
    save_scenario(day, tmp_path / "day")
    day = load_scenario(tmp_path / "day")
    faults = (
        "--seed",
        1,
        "--duplicates",
        0.3,
        "--reordered",
        0.5,
        "--late",
        0.2,
        "--malformed",
        0.05,
    )
    runs = {to: f"{to}-{uuid.uuid4().hex}" for to in ("gateway", "kafka")}
    for to, run_id in runs.items():
        options = ("--to", to, "--run", run_id, "--speed", "inf", "--keep-times")
        settings = ("--set", "policy=paper", "--set", "retention_h=none")
        report = slotstream("feed", tmp_path / "day", *options, *faults, *settings)
        assert "Settled" in report
    with pytest.raises(InputError, match="has been fed before"):
        slotstream("feed", tmp_path / "day", *options)

    delayed = Counter()
    for delay in day.delays:
        delayed[delay.flight_id] += 60 * delay.delay_min
    with Database(live_config.database_url) as database, database.read() as connection:
        for run_id in runs.values():
            assert set(state.load_plans(connection, run_id)) == set(day.flights)
            assert set(state.load_regulations(connection, run_id)) == set(day.regulations)
            allocations = state.load_allocations(connection, run_id)
            assert Counter({key: a.non_atm_s for key, a in allocations.items()}) == delayed
            assert_valid(day, allocations, state.load_overloads(connection, run_id))
        count = select(func.count()).where(dead_letters.c.run_id == runs["kafka"])
        assert connection.scalar(count) > 0

    slotstream("record", runs["kafka"], "--out", tmp_path / "recorded")
    recorded = load_scenario(tmp_path / "recorded")
    for part in ("flights", "regulations", "delays"):
        assert Counter(getattr(recorded, part)) == Counter(getattr(day, part))
    assert replay(recorded, RunSettings()).updates


def assert_valid(day, allocations, overloads):
    """No slot has two holders, and an interval is overfull only where that is reported."""
    held = [(s.regulation_id, s.slot_time) for a in allocations.values() for s in a.slots]
    assert len(held) == len(set(held)) > 0
    assert all(a.ctot is None or a.ctot >= a.etot for a in allocations.values())
    reported = {(overload.source, overload.start) for overload in overloads}
    for regulation in day.regulations:
        entries = [
            eto + allocations[plan.flight_id].offset_s
            for plan in day.flights
            if (eto := plan.first_entries().get(regulation.traffic_volume))
        ]
        for period in regulation.periods:

            def intervals(times, period=period):
                inside = (time for time in times if period.start <= time < period.end)
                return Counter(period.start + floor_to(time - period.start, 600) for time in inside)

            overfull = intervals(entries) - intervals(period.slot_times())
            assert {(regulation.regulation_id, start) for start in overfull} <= reported


def test_a_recording_holds_what_came_to_pass(slotstream, sandbox, tmp_path):
    sandbox.send(
        regulated(start="08:00"),
        fpl(),
        fpl("TST2"),
        "(DLA-TST1-EDDF0925-LEMD-0)",
        "(CNL-TST2-EDDF0900-LEMD-0)",
    )
    sandbox.set_clock(iso("08:30"))
    sandbox.send({"type": "regulation_cancelled", "regulation_id": "R1"})
    slotstream("record", sandbox.run_id, "--out", tmp_path / "day")
    day = load_scenario(tmp_path / "day")
    assert [plan.callsign for plan in day.flights] == ["TST1"]
    assert [delay.delay_min for delay in day.delays] == [25]
    assert [regulation.end - regulation.start for regulation in day.regulations] == [1800]
    assert "0 of 2 flights differ" in slotstream("diff", sandbox.run_id, sandbox.run_id)
