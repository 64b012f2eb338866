"""What a feed sends, and when."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.errors import InputError
from slotstream.network.events import decode_event
from slotstream.network.scenario import Delay, Scenario
from slotstream.revision.recording import record
from slotstream.revision.settings import RunSettings
from slotstream_services.feed import player
from slotstream_services.feed.script import Faults, write_script
from support.builders import at, flight, regulation

DAY = Scenario(
    flights=tuple(flight(f"F{n}", f"09:{n:02}", {"S": f"10:{n:02}"}) for n in range(10)),
    regulations=(regulation("R", "S", "10:00", "11:00", 6),),
    delays=tuple(Delay(f"F{n % 4}", at("07:00:30") + 60 * n, 5) for n in range(8)),
    filed_at={"F1": at("07:00")},
)


def script(**options):
    return write_script(DAY, "run", RunSettings(), **{"now": None, **options})


def settled(deliveries):
    return record(decode_event(d.message.value) for d in deliveries if d.fault != "malformed")[0]


def test_the_whole_day_is_shifted_so_that_its_start_is_now():
    shifted = script(now=at("40:07:45"), start=at("07:03"))
    by_s = at("40:07") - at("07:03")
    day = settled(shifted.deliveries)
    assert shifted.start == shifted.deliveries[0].at == at("40:07")
    assert day.flights == tuple(plan.moved(by_s) for plan in DAY.flights)
    assert day.regulations[0].start == at("10:00") + by_s
    assert {delay.announced_at - by_s for delay in day.delays} == {
        d.announced_at for d in DAY.delays
    }


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_faults_repeat_with_their_seed_and_leave_the_day_as_it_was(seed):
    faults = Faults(seed, duplicates=0.4, reordered=0.5, late=0.3, malformed=0.4)
    deliveries = script(faults=faults).deliveries
    assert deliveries == script(faults=faults).deliveries != script().deliveries
    assert settled(deliveries) == settled(script().deliveries)
    for delivery in deliveries:
        if delivery.fault == "malformed":
            with pytest.raises(InputError):
                decode_event(delivery.message.value)


@pytest.mark.parametrize("speed", [1, 60, 600, math.inf])
def test_the_clock_follows_the_feed_at_any_speed(speed, monkeypatch):
    wall, marks, sent, requests = [0.0], [], [], []

    class Target:
        def mark(self, time):
            marks.append(time)

        def send(self, deliveries):
            assert all(each.at < marks[-1] + 60 <= each.at + 360 for each in deliveries)
            sent.extend(deliveries)
            requests.append(marks[-1])

    class Time:
        monotonic = staticmethod(lambda: wall[0])
        sleep = staticmethod(lambda seconds: wall.__setitem__(0, wall[0] + seconds))

    monkeypatch.setattr(player, "time", Time)
    played = script(until=at("08:00"))
    player.play(played, Target(), speed)
    assert sent == played.deliveries
    assert len(requests) == len(set(requests))
    assert marks == sorted(set(marks))
    assert wall[0] == pytest.approx((at("08:00") - at("06:00")) / speed)
