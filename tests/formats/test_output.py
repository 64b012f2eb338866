import csv
import io
import json
import os
import shutil
import signal
import sys
from itertools import count
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import write
from slotstream.errors import InputError
from slotstream.formats.output import output_file, output_folder, write_csv
from slotstream.formats.staging import MANIFEST, recover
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


def test_an_edited_or_foreign_file_needs_force_and_is_kept(caplog):
    deliver({"a": "1", "b": "1"})
    write("out/a", "mine")
    write("out/delays.csv", "mine")
    with pytest.raises(InputError, match=r"holds a, .*--force"):
        deliver({"a": "2", "b": "2"})
    with pytest.raises(InputError, match=r"holds delays\.csv"):
        deliver({"b": "2"}, names=["delays.csv"])
    assert contents() == {"a": "mine", "b": "1", "delays.csv": "mine"}
    deliver({"a": "2"}, force=True, names=["delays.csv"])
    assert contents() == {"a": "2", "replaced-1/a": "mine", "replaced-1/delays.csv": "mine"}
    assert "moved a, delays.csv out of the way, to out/replaced-1" in caplog.text
    write("out/a", "mine again")
    write("out/b", "the same")
    deliver({"a": "3", "b": "the same"}, force=True)
    assert (contents("out/replaced-2"), len(contents())) == ({"a": "mine again"}, 5)


LIST = "callsign,adep,ades,std,sta,remarks\nK1,EHAM,LEPA,2025-07-13 08:00,2025-07-13 10:20,mine\n"


@pytest.mark.parametrize(
    "line",
    [
        "import flights mine/flights.csv --out mine",
        "import flights link.csv --out mine",
        "import flights mine/flights.csv --regulations day/regulations.csv --out day",
        "regulate day --share 0.5 --out day",
        "regulate day --share 0.5 --out day/flights.csv",
        "regulate day --capacities mine/capacities.csv --out mine",
        "regulate day --capacities mine/capacities.csv --out mine/capacities.csv",
    ],
)
def test_no_command_replaces_its_input(run, line):
    write("mine/flights.csv", LIST)
    write("mine/capacities.csv", "traffic_volume,rate\nLEPA/ARR,12\n")
    Path("link.csv").symlink_to("mine/flights.csv")
    run("import flights mine/flights.csv --out day")
    before = contents(".")
    assert "is an input of this command" in run(f"{line} --force", 2).err
    assert contents(".") == before


def test_an_earlier_result_that_is_read_is_not_removed_as_stale(run):
    deliver({"list.csv": LIST, "stale.csv": ""}, kind="scenario")
    run("import flights out/list.csv --out out")
    assert contents().keys() & {"list.csv", "stale.csv"} == {"list.csv"}


def killed(step, work):
    """Do the work in a process that is killed before its nth change to a file, if it has one."""
    steps = count(1)

    def watch(event, _):
        if event in ("os.rename", "os.remove", "os.rmdir") and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    if not (child := os.fork()):
        try:
            sys.addaudithook(watch)
            work()
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] != 0


@pytest.mark.parametrize("second_kill", [None, 1, 2, 3, 4, 5])
def test_a_kill_at_any_step_leaves_the_old_files_or_the_new(second_kill):
    old = {"a": "old", "same": "same", "sub/gone": "old", "mine": "mine", "notes": "mine"}
    files = {"a": "new", "same": "same", "more/b": "new", "mine": "new"}
    new, outcomes = {**files, "notes": "mine", "replaced-1/mine": "mine"}, []
    for step in count(1):
        shutil.rmtree("out", ignore_errors=True)
        deliver({name: text for name, text in old.items() if text != "mine"})
        write("out/mine", "mine")
        write("out/notes", "mine")
        if not killed(step, lambda: deliver(files, force=True)):
            break
        assert not {"old", "new"} <= {v for k, v in contents().items() if k[0] != "."}
        killed(second_kill, lambda: recover(Path("out")))
        recover(Path("out"))
        # A kill in the last tidying may leave a few bytes in the hidden folder.
        found = {k: v for k, v in contents().items() if not k.endswith(("lock", "arriving.json"))}
        assert found in (old, new)
        outcomes.append(found == new)
        deliver({"a": "again"})
    assert outcomes == sorted(outcomes) and set(outcomes) == {False, True}


def test_a_reader_gets_the_whole_earlier_day_after_a_kill(run, caplog):
    write("list.csv", LIST)
    run("import flights list.csv --out day")
    before = contents("day")
    assert killed(3, lambda: run("import flights list.csv --taxi-min 5 --out day"))
    run("validate day")
    assert contents("day") == before
    assert "the earlier files are back" in caplog.text


def test_a_command_that_is_still_writing_is_left_alone():
    with output_folder("out", kind="first") as first:
        write(first / "a", "1")
        deliver({"b": "1"}, kind="second")
    with output_folder("out", kind="first") as first:
        write(first / "a", "2")
        deliver({"b": "2"}, kind="second")
    assert contents(".") == {"out/a": "2", "out/b": "2"}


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
