"""Reading and writing whole columns gives what a cell at a time gives."""

import csv
import io
import os
import threading
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.errors import InputError
from slotstream.formats.output import write_csv
from slotstream.formats.scenario import load_scenario, save_scenario
from slotstream.formats.table import Column, ahead, grids, read_table
from slotstream.formats.table.records import from_columns
from slotstream.formats.text import moments
from slotstream.formats.text.formulas import escape_formula
from slotstream.network.flights import Entry
from slotstream.network.times import format_utc

seeded = settings(derandomize=True, deadline=None)
times = st.integers(-(10**8), 5 * 10**9).map(format_utc)
damaged = st.tuples(times, st.integers(0, 19), st.sampled_from("0369 -T:Zé")).map(
    lambda each: each[0][: each[1]] + each[2] + each[0][each[1] + 1 :]
)


@seeded
@given(st.lists(times | damaged, min_size=1, max_size=3))
def test_a_column_of_times_is_read_as_each_time_is(texts):
    if (found := moments.standard_times(texts)) is not None:
        assert found == [moments.time(text) for text in texts]


def test_a_column_of_standard_times_is_read_at_once_and_an_impossible_one_is_not():
    assert moments.standard_times(["1970-01-02T00:00:01Z"] * 2) == [86_401, 86_401]
    for text in ("2025-02-30T09:00:00Z", "2100-01-01T00:00:00Z", "2025-07-11T24:00:00Z"):
        assert moments.standard_times(["2025-07-11T09:00:00Z", text]) is None


@seeded
@given(st.integers(1, 3), st.data())
def test_csv_is_written_as_the_csv_module_writes_it(width, data):
    cells = st.none() | st.booleans() | st.integers(0, 1) | st.text('a1,"\n= ', max_size=3)
    rows = data.draw(st.lists(st.lists(cells, min_size=width, max_size=width), max_size=4))

    def shown(cell):
        if isinstance(cell, bool):
            return str(cell).lower()
        return escape_formula(cell) if isinstance(cell, str) else cell

    written, expected = io.StringIO(), io.StringIO()
    write_csv(written, ["h"] * width, rows)
    csv.writer(expected, lineterminator="\n").writerows(
        [["h"] * width, *(map(shown, row) for row in rows)]
    )
    assert written.getvalue() == expected.getvalue()


def test_rows_keep_their_line_numbers_after_a_value_of_several_lines(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "_ROWS_AT_ONCE", 2)
    (path := tmp_path / "t.csv").write_text('a,b,remark\n1,x,\n2,x,"p\nq"\n3,x,\n\n4,x,\n5,x,\n')
    rows = read_table(path, [Column("a"), Column("b")])
    assert [row[:2] for row in rows] == [(2, "1"), (3, "2"), (5, "3"), (7, "4"), (8, "5")]


def test_records_from_columns_equal_those_made_one_by_one():
    etos = range(1000)
    made = from_columns(Entry, 1000, traffic_volume=["V"] * 1000, eto=etos, exit=iter(etos))
    assert made == [Entry("V", eto, eto) for eto in etos]


@pytest.fixture
def folder(small_day, tmp_path, monkeypatch):
    """A day that is parsed in another process, small as it is."""
    monkeypatch.setattr(ahead, "LEAST_BYTES", 0)
    monkeypatch.setattr(threading, "active_count", lambda: 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1})
    save_scenario(replace(small_day, airspaces=()), tmp_path / "day")
    return tmp_path / "day"


def test_a_day_parsed_in_another_process_is_the_same_day(folder):
    expected = load_scenario(folder)
    parse = ahead.Table

    def in_the_child_only(*arguments):
        assert os.getpid() != parent
        return parse(*arguments)

    parent, worked = os.getpid(), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("slotstream.formats.scenario.traffic.Table", in_the_child_only)
        assert load_scenario(folder, meanwhile=lambda: worked.append(1)) == expected
    assert worked == [1]


@pytest.mark.parametrize("row", ["NOBODY,V,2025-07-11T09:00:00Z,", "NOBODY,V,soon,", '"open,V'])
def test_faults_are_the_same_when_another_process_parses_first(folder, row):
    with (folder / "entries.csv").open("a") as file:
        file.write(row + "\n")
    messages = []
    for meanwhile in (None, lambda: None):
        with pytest.raises(InputError, match=r"entries\.csv") as raised:
            load_scenario(folder, meanwhile=meanwhile)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]


def test_a_time_that_is_a_float_is_written_in_whole_seconds():
    assert {format_utc(86_405.0), format_utc(86_405.7)} == {"1970-01-02T00:00:05Z"}
