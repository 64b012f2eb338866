"""Writes files so that a failure leaves nothing half-written and a user's work is never lost."""

import csv
import filecmp
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TextIO

from slotstream.errors import InputError
from slotstream.formats.text.formulas import escape_formula

# Lists what Slotstream wrote, with checksums, so that a second run may replace just that.
MANIFEST = ".slotstream-files.json"

_ROWS_AT_ONCE = 10_000

_Written = dict[str, dict[str, str]]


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


def check_output(path: str | PathLike[str], force: bool = False, names: Iterable[str] = ()) -> None:
    """Refuse now, before long work, what `output_folder` would refuse for these file names."""
    folder = Path(path)
    existing = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
    if not existing.is_dir():
        raise InputError("is a file; expected a folder to write to", file=existing)
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError("is not writable; choose another folder", file=existing)
    written = _read_manifest(folder)
    in_the_way = []
    for name in sorted(set(names)):
        target = folder / name
        if target.is_dir() or any((folder / p).is_file() for p in Path(name).parents):
            raise InputError("cannot be written, as a folder or file is in the way", file=target)
        if os.path.lexists(target) and not force and not _is_ours(folder, name, written):
            in_the_way.append(name)
    if in_the_way:
        raise InputError(
            f"holds {', '.join(in_the_way)}, which Slotstream did not write or which changed "
            "since; choose another folder, or overwrite with --force",
            file=folder,
        )


@contextmanager
def output_folder(
    path: str | PathLike[str], force: bool = False, kind: str = "results", names: Sequence[str] = ()
) -> Iterator[Path]:
    """Give an empty folder to fill, whose files move to `path` if the block ends without error.

    Unchanged files that an earlier run wrote are replaced, and those of the same `kind` that this
    run did not write are removed. Any other file in the way needs `force`; the rest are left
    alone. `names` are the files that would be taken for a part of this output: they are checked
    on entry, and do not survive from before.
    """
    folder = Path(path)
    check_output(folder, force, names)
    with _staging(folder if folder.is_dir() else folder.absolute().parent) as staging:
        new = staging / "new"
        new.mkdir()
        yield new
        files = sorted(p.relative_to(new).as_posix() for p in new.rglob("*") if p.is_file())
        check_output(folder, force, [*files, *names])
        earlier = _read_manifest(folder)
        ours = {name: entry for name, entry in earlier.items() if _is_ours(folder, name, earlier)}
        stale = {*names, *(name for name, entry in ours.items() if entry.get("kind") == kind)}
        written = {name: entry for name, entry in ours.items() if name not in stale}
        written |= {name: {"kind": kind, "sha256": _digest(new / name)} for name in files}
        manifest = json.dumps({"format": 1, "files": written}, indent=1, sort_keys=True)
        (new / MANIFEST).write_text(manifest + "\n", encoding="utf-8")
        if folder.is_dir():
            _exchange(folder, new, staging / "old", [*files, MANIFEST], stale)
        else:
            new.rename(folder)


@contextmanager
def output_file(path: str | PathLike[str], force: bool = False) -> Iterator[Path]:
    """Give a path to write, which becomes `path` if the block ends without error."""
    target = Path(path)
    if target.exists() and not target.is_file():
        raise InputError("is a folder or device; expected the name of a file", file=target)
    check_output(target.parent)
    with _staging(target.absolute().parent) as staging:
        new = staging / target.name
        yield new
        if target.exists() and not force and not filecmp.cmp(new, target, shallow=False):
            raise InputError("exists; choose another name, or overwrite with --force", file=target)
        new.replace(target)


@contextmanager
def _staging(parent: Path) -> Iterator[Path]:
    """Make a hidden folder on the target's file system, where a rename is atomic."""
    created = [folder for folder in (parent, *parent.parents) if not folder.exists()]
    staging = parent / f".slotstream-partial-{secrets.token_hex(4)}"
    try:
        staging.mkdir(parents=True)
        yield staging
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        for folder in created:
            with suppress(OSError):  # It holds the output, unless that failed.
                folder.rmdir()


def _exchange(folder: Path, new: Path, old: Path, files: list[str], stale: set[str]) -> None:
    """Move the old files out and the new ones in, or put everything back."""
    leaving = [name for name in sorted({*files, *stale}) if os.path.lexists(folder / name)]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(new / name, folder / name) for name in files]
    begun = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.rename(target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                target.rename(source)
        raise
    for name in leaving:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()


def _read_manifest(folder: Path) -> _Written:
    try:
        files = json.loads((folder / MANIFEST).read_bytes())["files"]
        # A folder may come from somebody else, and must not name files outside itself.
        return {
            name: dict(entry)
            for name, entry in files.items()
            if (folder / name).resolve() == folder.resolve() / name and not Path(name).is_absolute()
        }
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError):
        return {}


def _is_ours(folder: Path, name: str, written: _Written) -> bool:
    file = folder / name
    return name in written and file.is_file() and _digest(file) == written[name].get("sha256")


def _digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
