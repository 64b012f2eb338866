import csv
import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import write
from slotstream.errors import InputError
from slotstream.formats.output import MANIFEST, output_file, output_folder, write_csv
from slotstream.formats.text.formulas import escape_formula, unescape_formula


def deliver(files, out="out", **options):
    with output_folder(out, **options) as folder:
        for name, text in files.items():
            write(folder / name, text)


def contents(folder="out"):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_failure_leaves_nothing_not_even_the_parents():
    with pytest.raises(KeyboardInterrupt), output_folder("a/b/out") as folder:
        write(folder / "half.csv", "1")
        raise KeyboardInterrupt
    assert not list(Path().iterdir())


def test_a_failure_while_moving_puts_the_old_files_back(monkeypatch):
    deliver({"a": "old", "b": "old"})
    rename = Path.rename

    def failing(source, target):
        if source.parent.name == "new" and source.name == "b":
            raise OSError("disk full")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", failing)
    with pytest.raises(OSError, match="disk full"):
        deliver({"a": "new", "b": "new"})
    assert contents() == {"a": "old", "b": "old"}


def test_a_second_run_replaces_its_own_files_and_spares_all_others():
    write("out/notes.txt", "mine")
    deliver({"flights.csv": "day"}, kind="scenario")
    deliver({"a": "1", "runs/stale": "1", "edited": "1"})
    write("out/edited", "mine")
    deliver({"a": "2"})
    assert contents() == {"notes.txt": "mine", "flights.csv": "day", "a": "2", "edited": "mine"}


def test_an_edited_or_foreign_file_needs_force():
    deliver({"a": "1", "b": "1"})
    write("out/a", "mine")
    write("out/delays.csv", "mine")
    with pytest.raises(InputError, match=r"holds a, .*--force"):
        deliver({"a": "2", "b": "2"})
    with pytest.raises(InputError, match=r"holds delays\.csv"):
        deliver({"b": "2"}, names=["delays.csv"])
    assert contents() == {"a": "mine", "b": "1", "delays.csv": "mine"}
    deliver({"a": "2"}, force=True, names=["delays.csv"])
    assert contents() == {"a": "2"}


def test_a_manifest_cannot_reach_outside_its_folder():
    deliver({"a": "same"})
    manifest = json.loads(Path("out", MANIFEST).read_text())
    manifest["files"]["../precious"] = manifest["files"]["a"]
    write(f"out/{MANIFEST}", json.dumps(manifest))
    write("precious", "same")
    deliver({"b": "1"})
    assert Path("precious").exists()


def test_a_single_file_is_not_overwritten_unasked():
    write("mine.csv", "mine")
    with pytest.raises(InputError, match="--force"), output_file("mine.csv") as file:
        write(file, "new")
    with pytest.raises(InputError, match="is a file"):
        deliver({"a": "1"}, "mine.csv/out")
    assert contents(".") == {"mine.csv": "mine"}


@given(st.text("a1=+-@ \t\r\n'\";,", max_size=8))
def test_no_cell_is_a_formula_whatever_the_spreadsheet_splits_on(text):
    assert unescape_formula(escape_formula(text)) == text
    stream = io.StringIO()
    write_csv(stream, ["a", "b"], [["x", text + "A1"]])
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(stream.getvalue(), newline=""), delimiter=separator):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


def test_numbers_stay_numbers():
    stream = io.StringIO()
    write_csv(stream, "abcdef", [[-3, -0.5, "-1.50", 2.0, None, True]])
    assert stream.getvalue().splitlines()[1] == "-3,-0.5,-1.50,2,,true"
