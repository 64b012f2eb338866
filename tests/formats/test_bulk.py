"""Reading and writing whole columns gives what a cell at a time gives."""

import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.formats.output import write_csv
from slotstream.formats.table import Column, grids, read_table
from slotstream.formats.text import moments
from slotstream.formats.text.formulas import escape_formula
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


def test_a_time_that_is_a_float_is_written_in_whole_seconds():
    assert {format_utc(86_405.0), format_utc(86_405.7)} == {"1970-01-02T00:00:05Z"}
