import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slotstream.analysis.charts.axes import time_axis, value_axis
from slotstream.analysis.charts.text import clock, number, signed
from slotstream.analysis.comparing.results import Case, CaseResult, Comparison
from slotstream.analysis.indicators import indicators
from slotstream.analysis.report import comparison_charts, render_comparison, render_report
from slotstream.network.airspaces import Airblock, Airspace
from slotstream.network.scenario import Scenario
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from support.builders import at, flight, regulation

FPFS = RunSettings.model_validate({"allocation": {"method": "fpfs"}})
MARKUP = "<script>'\"&"


def queue(name="R1", volume="S1", **more):
    """Three flights want 10:05, and enter at 10:05, 10:10 and, after the end, 10:20."""
    flights = tuple(flight(each, "09:30", {volume: "10:05"}, **more) for each in "ABC")
    return Scenario(flights, (regulation(name, volume, "10:00", "10:20", 6, reason=name),))


def text_of(page):
    return " ".join(re.sub(r"<[^>]*>", "", page.partition("</style>")[2]).split())


def test_a_report_has_the_figures_the_three_effects_and_the_settings():
    text = text_of(render_report(solve(queue(), FPFS)))
    assert "ATFM delay20 min" in text
    assert "50% of regulated entries are in the first minute" in text
    assert "1 of the 1 entries in the 20 minutes after an end were pushed there" in text
    assert "bear 75% of the delay" in text
    assert "Demand 3, slots 2, entries 2. Delayed 2, the longest by 15 min" in text
    assert "methodfpfs not the default" in text
    assert "Synthetic" not in text


def test_a_replay_of_a_synthetic_day_says_so_and_counts_its_messages():
    text = text_of(render_report(replay(replace(queue(), synthetic=True), FPFS)))
    assert "Synthetic data." in text
    assert "3 messages were published: 3 SAM." in text


def test_overload_is_marked():
    text = text_of(render_report(solve(queue(exempt=True), FPFS)))
    assert "R1 in S1, 10:00 to 10:10: 3 entries for 1" in text
    assert "Windows above their slots: 1" in text


def test_names_stay_text_and_nothing_is_loaded():
    square = Airblock((((0, 50), (2, 50), (2, 52), (0, 52)),), 0, 400)
    day = queue(MARKUP, MARKUP, callsign=MARKUP, operator=MARKUP, adep=MARKUP)
    day = replace(day, name=MARKUP, airspaces=(Airspace(MARKUP, (square,)),))
    page = render_report(solve(day, FPFS))
    assert 'class="map"' in page
    assert "<script" not in page
    assert not re.search(r"src=|url\(|@import|href=\"[^#]", page)


@pytest.mark.parametrize(
    "day",
    [
        Scenario(()),
        Scenario((flight("A", "23:50"),)),
        Scenario((), (regulation("R", "XXXX/ARR", "10:00", "10:01", 0),)),
        Scenario((flight("A", "09:00"),), (regulation("R", "LEPA/ARR", "00:00", "240:00", 1),)),
        Scenario(
            (flight("A", "09:00"),),
            (regulation("R", "LEPA/ARR", "10:00", "12:00", 0, suspend=True),),
        ),
    ],
    ids=["nothing", "no regulation", "no flight", "ten days", "closure"],
)
def test_odd_days_have_a_report_too(day):
    for outcome in (solve(day, FPFS), replay(day, FPFS)):
        page = render_report(outcome)
        assert f"Flights{len(day.flights)}" in text_of(page)
        assert not re.search(r"\bnan\b|\bNone\b", page)


@pytest.mark.parametrize(("kind", "charts"), [("study", 1), ("fairness", 3)])
def test_a_comparison_draws_its_trade_offs(kind, charts):
    base = indicators(solve(queue(), FPFS))
    runs = tuple(
        CaseResult(
            Case("reactionary", label, label, settings),
            replace(base, reactionary_delay_min=reactionary, total_delay_min=20 + reactionary),
            0.1,
        )
        for label, settings, reactionary in (("fpfs", FPFS, 30), (MARKUP, RunSettings(), 10))
    )
    comparison = Comparison(kind, "day", True, 3, 1, runs)
    page = render_comparison(comparison)
    assert "Below FPFS40.0%" in text_of(page)
    assert "method=cg" in text_of(page)
    assert "<script" not in page
    files = comparison_charts(comparison)
    assert page.count('class="chart"') == len(files) == charts
    for document in files.values():
        assert MARKUP in ElementTree.fromstring(document).itertext()


@given(st.floats(0, 1e9).map(lambda v: round(v, 4)), st.floats(0, 1), st.booleans())
def test_a_value_axis_covers_its_range_with_a_few_distinct_labels(high, share, whole):
    low = round(high * share, 4)
    axis = value_axis(high, low=low, whole=whole)
    labels = [label for _, label in axis.ticks]
    assert axis.low <= low + 1e-6 and high - 1e-6 <= axis.high
    assert 2 <= len(set(labels)) == len(labels) <= 8


@given(st.integers(0, 2 * 10**9), st.integers(0, 40 * 86400))
def test_a_time_axis_has_a_few_labels_within_it(start, length_s):
    axis = time_axis(start, start + length_s)
    assert 1 <= len(axis.ticks) <= 9
    assert all(0 <= axis.percent(time) <= 100 for time, _ in axis.ticks)


def test_times_on_another_day_and_signs_are_shown():
    assert clock(at("24:10"), at("12:00")) == "00:10\N{NO-BREAK SPACE}(+1)"
    assert (signed(1234.4), signed(-0.2), number(-3)) == ("+1,234", "0", "\N{MINUS SIGN}3")
