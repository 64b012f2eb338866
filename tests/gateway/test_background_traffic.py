"""A sandbox that starts with a day's traffic."""

import pytest

from slotstream import Delay, InputError, Scenario
from slotstream.formats.scenario import save_scenario
from slotstream_services.testing.sandbox import Sandbox
from support.builders import at, flight, regulation
from support.messages import iso

DAY = Scenario(
    name="queue",
    flights=(flight("A", "10:00"), flight("B", "10:00")),
    regulations=(regulation("R1", "EHAM/DEP", "10:00", "14:00", 6),),
    delays=(Delay(flight_id="A", announced_at=at("08:30"), delay_min=60),),
    settings={"policy": "paper", "method": "fpfs"},
)


def test_a_scenario_unfolds_as_the_clock_moves(stack, tmp_path):
    save_scenario(DAY, tmp_path / "day")
    with Sandbox(stack, iso("08:00"), traffic=tmp_path / "day") as sandbox:
        assert [update["delay_min"] for update in sandbox.updates()] == [0, 10]
        sandbox.advance(minutes=29)
        assert sandbox.flight("A")["eobt"] == iso("10:00")
        sandbox.advance(minutes=20)
        revised = sandbox.updates("A")[-1]
        assert (revised["issued_at"], revised["eobt"]) == (iso("08:30"), iso("11:00"))
        titles = [text.split()[1] for text in sandbox.updates("A", format="adexp")]
        assert titles == ["SAM", "SRM"]
        assert sandbox.updates(adep="LFPG") == []


def test_a_generated_day_is_on_the_date_of_the_start_and_the_same_each_time(stack):
    told = []
    for _ in range(2):
        traffic = {"flights": 100, "severity": 2}
        with Sandbox(stack, "2026-03-02T07:00:00Z", traffic=traffic) as sandbox:
            sandbox.advance(hours=1)
            told.append(sandbox.updates(format="adexp"))
    assert told[0] == told[1]
    assert told[0] and all("-EOBD 260302" in text for text in told[0])


def test_a_start_on_another_day_is_refused(stack):
    with pytest.raises(InputError, match="the traffic is on another day, from 2025-07-11"):
        Sandbox(stack, "2025-08-01T08:00:00Z", traffic=DAY)
