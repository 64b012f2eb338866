"""Times, lines and cells, whichever way they are read or written."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slotstream.formats.output import write_csv
from slotstream.formats.table import Column, read_table
from slotstream.formats.text import moments
from slotstream.formats.text.formulas import escape_formula
from slotstream.network.times import format_utc

seeded = settings(derandomize=True, deadline=None)


@seeded
@given(st.integers(0, 4 * 10**9))
def test_a_time_is_read_alike_in_the_standard_form_and_in_another(time):
    text = format_utc(time)
    assert moments.time(text) == moments.time(text.replace("T", " ")) == time


@pytest.mark.parametrize("text", ["2025-02-30T09:00:00Z", "2100-01-01T00:00:00Z"])
def test_an_impossible_time_in_the_standard_form_is_refused(text):
    with pytest.raises(ValueError, match="expected a date and time"):
        moments.time(text)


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


def test_rows_keep_their_line_numbers_after_a_value_of_several_lines(tmp_path):
    (path := tmp_path / "t.csv").write_text('a,b,remark\n1,x,\n2,x,"p\nq"\n3,x,\n\n4,x,\n5,x,\n')
    rows = read_table(path, [Column("a"), Column("b")])
    assert [row[:2] for row in rows] == [(2, "1"), (3, "2"), (5, "3"), (7, "4"), (8, "5")]


def test_a_time_that_is_a_float_is_written_in_whole_seconds():
    assert {format_utc(86_405.0), format_utc(86_405.7)} == {"1970-01-02T00:00:05Z"}
