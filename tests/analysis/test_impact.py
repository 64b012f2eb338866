"""Peaks, euros and the reactionary delay that a day would have anyway."""

from dataclasses import replace

import numpy as np
import pytest

from slotstream.analysis.indicators import indicators
from slotstream.analysis.peaks import Peak, peak, regulation_peaks
from slotstream.analysis.result_folder import summarise
from slotstream.revision.replay import replay
from slotstream.revision.settings import named_settings
from slotstream.synthetic.day import generate
from support.builders import at, flight, regulation
from support.counted import inside, table_of
from support.tiny_problems import solved


def entering(*clocks):
    return np.array([at(clock) for clock in clocks])


def test_a_peak_is_found_between_the_grids_windows():
    # Two in each 10-minute interval are the rate, but all four fall within five minutes.
    through = entering("10:08", "10:09", "10:10", "10:11", "11:00", "11:01", "11:29", "11:30")
    rule = regulation("R", "S", "10:00", "11:00", 12)
    assert peak(rule, through, 5) == Peak(5, 4, 2)
    assert peak(rule, through, 20) == Peak(20, 1, 0.5)


def test_no_window_reaches_into_the_next_regulation():
    table = table_of(*(inside(f"F{n}", f"10:0{n}", "10:15") for n in range(6)))
    short, hour = (regulation(end, "S", "10:00", end, 12) for end in ("10:10", "11:00"))
    first, second = regulation_peaks(table, [short, hour])
    assert first.peaks == [Peak(5, 5, 0), Peak(20, 1.5, 1.25), Peak(60, None, None)]
    assert second.peaks == [Peak(5, 5, 0), Peak(20, 1.5, 0), Peak(60, 0.5, 5 / 12)]
    assert regulation_peaks(table, []) == []


def test_a_closure_has_no_peak():
    assert peak(regulation("R", "S", "10:00", "11:00", 0), entering("10:30"), 20) == Peak(
        20,
        None,
        None,
    )


def test_euros_go_by_each_flights_type_whatever_was_optimised():
    flights = [flight(name, "09:00", {"S": "10:05"}, aircraft_type="B744") for name in "ABC"]
    outcome = solved("fpfs", flights, [regulation("R", "S", "10:00", "11:00", 6)])
    assert indicators(outcome).delay_cost_eur == 240 + 1370


@pytest.mark.parametrize(
    ("method", "model", "label"),
    [
        ("cg", "hourly", "hours"),
        ("fpfs", "rolling", "rolling 5/20/60-min windows"),
        ("casa", "rolling", "10-min intervals"),
    ],
)
def test_an_overload_names_the_rule_it_was_counted_under(method, model, label):
    outcome = solved(method, [flight("A", "09:00")], [], capacity={"model": model})
    assert summarise(outcome)["overload_rule"] == label


def test_the_reactionary_without_regulations_is_what_such_a_replay_has():
    day, settings = (
        generate(400, seed=5, severity=3),
        named_settings({"policy": "paper", "method": "fpfs", "tick_min": 15}),
    )
    regulated = indicators(replay(day, settings))
    free = indicators(replay(replace(day, regulations=()), settings))
    assert regulated.unregulated_reactionary_delay_min == free.reactionary_delay_min > 0
    assert regulated.reactionary_delay_min > free.reactionary_delay_min
