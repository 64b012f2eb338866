"""Writes files so that a failure leaves nothing half-written and a user's work is never lost."""

import csv
import filecmp
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TextIO

from slotstream.errors import InputError
from slotstream.formats import staging
from slotstream.formats.text.formulas import escape_formula

_ROWS_AT_ONCE = 10_000

# For each open `sparing_inputs`, the files that were read in it, by any thread.
_inputs: list[set[tuple[int, int]]] = []


def write_csv(
    target: Path | TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write UTF-8 CSV in which no cell is a formula. None is empty; flags are true and false."""
    if isinstance(target, Path):
        with target.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, header, rows)
        return
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(map(_cell, header))
    pending = iter(rows)
    while batch := list(islice(pending, _ROWS_AT_ONCE)):
        columns = list(map(_cells, zip(*batch, strict=True)))
        lines = zip(*columns, strict=True)
        if len(columns) > 1 and not any(map(_needs_quotes, map("".join, columns))):
            target.write("\n".join(map(",".join, lines)) + "\n")  # as the writer would, but sooner
        else:
            writer.writerows(lines)


def _needs_quotes(text: str) -> bool:
    return "," in text or '"' in text or "\n" in text


def _cells(values: Sequence[object]) -> list[str]:
    """Convert each value of a column once, except where True would be taken for 1."""
    if bool in set(map(type, values)):
        return list(map(_cell, values))
    known = {value: _cell(value) for value in set(values)}
    return list(map(known.__getitem__, values))


def _cell(value: object) -> str:
    if isinstance(value, str):
        return escape_formula(value.replace("\r", "\n"))
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float):
        return str(int(value) if value.is_integer() else float(value))
    return "" if value is None else str(value)


@contextmanager
def sparing_inputs() -> Iterator[None]:
    """Within this block no output replaces or removes a file that was read, even by force."""
    _inputs.append(set())
    try:
        yield
    finally:
        _inputs.pop()


def note_inputs(*paths: Path) -> None:
    for inputs in _inputs:
        inputs.update(filter(None, map(_identity, paths)))


def check_output(path: str | PathLike[str], force: bool = False, names: Iterable[str] = ()) -> None:
    """Refuse now, before long work, what `output_folder` would refuse for these file names."""
    folder = Path(path)
    existing = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
    if not existing.is_dir():
        raise InputError("is a file; expected a folder to write to", file=existing)
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError("is not writable; choose another folder", file=existing)
    staging.recover(folder)
    written = staging.read_manifest(folder)
    in_the_way = []
    for name in sorted(set(names)):
        target = folder / name
        if target.is_dir() or any((folder / p).is_file() for p in Path(name).parents):
            raise InputError("cannot be written, as a folder or file is in the way", file=target)
        _refuse_input(target)
        if os.path.lexists(target) and not force and not staging.is_ours(folder, name, written):
            in_the_way.append(name)
    if in_the_way:
        raise InputError(
            f"holds {', '.join(in_the_way)}, which Slotstream did not write or which changed "
            "since; choose another folder, or let --force move what is in the way to a subfolder",
            file=folder,
        )


@contextmanager
def output_folder(
    path: str | PathLike[str], force: bool = False, kind: str = "results", names: Sequence[str] = ()
) -> Iterator[Path]:
    """Give an empty folder to fill, whose files move to `path` if the block ends without error.

    Unchanged files that an earlier run wrote are replaced, and those of the same `kind` that this
    run did not write are removed. Any other file in the way needs `force`, and is then moved to a
    subfolder; the rest are left alone. `names` are the files that would be taken for a part of this
    output: they are checked on entry, and do not stay from before.
    """
    folder = Path(path)
    check_output(folder, force, names)
    inside = folder.is_dir()
    with staging.staging_in(folder if inside else folder.absolute().parent) as new:
        yield new
        files = staging.files_in(new)
        check_output(folder, force, [*files, *names])
        arriving = {name: {"kind": kind, "sha256": staging.digest(new / name)} for name in files}
        earlier = staging.read_manifest(folder)
        ours = {name: earlier[name] for name in earlier if staging.is_ours(folder, name, earlier)}
        stale = (n for n in ours if ours[n].get("kind") == kind and not _is_input(folder / n))
        leaving = {name for name in (*files, *names, *stale) if os.path.lexists(folder / name)}
        staying = {name: ours[name] for name in ours.keys() - leaving}
        staging.write_manifest(new / staging.MANIFEST, staying | arriving)
        if not folder.is_dir():
            new.rename(folder)
            return
        # A file that the new one equals is not worth keeping.
        others = {n for n in leaving - ours.keys() if not staging.is_ours(folder, n, arriving)}
        if inside:
            staging.exchange(new, arriving, leaving - others, others)
        else:  # It was made meanwhile.
            with staging.staging_in(folder) as nearer:
                staging.exchange(new.replace(nearer), arriving, leaving - others, others)


@contextmanager
def output_file(path: str | PathLike[str], force: bool = False) -> Iterator[Path]:
    """Give a path to write, which becomes `path` if the block ends without error."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError("is a folder or device; expected the name of a file", file=target)
    check_output(target.parent)
    with staging.staging_in(target.absolute().parent) as folder:
        new = folder / target.name
        yield new
        _refuse_input(target)
        if target.exists() and not force and not filecmp.cmp(new, target, shallow=False):
            raise InputError("exists; choose another name, or overwrite with --force", file=target)
        new.replace(target)


def _refuse_input(target: Path) -> None:
    if _is_input(target):
        problem = "is an input of this command, and is never replaced; choose another --out"
        raise InputError(problem, file=target)


def _is_input(path: Path) -> bool:
    return any(_identity(path) in inputs for inputs in _inputs)


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for a file by whatever link or spelling it is named."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
