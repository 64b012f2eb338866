"""Replaces some files of a folder together, so that a failure or a kill can be undone.

The folder itself is never swapped: it may hold the user's other files, or be a shell's working
folder. The files change places through a hidden folder inside it, where a rename is atomic:

    lock           held by the command that is writing
    new/           the files to come. The manifest goes last, and that completes the change
    old/           our earlier files, deleted once it is complete
    aside/         the user's files that were in the way, which are never deleted
    arriving.json  the names and checksums of the files to come, from before the first move
"""

import fcntl
import hashlib
import json
import logging
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from slotstream.errors import InputError

# Lists what Slotstream wrote, with checksums, so that a second run may replace just that.
MANIFEST = ".slotstream-files.json"

_PREFIX, _ARRIVING = ".slotstream-partial-", "arriving.json"

Written = dict[str, dict[str, str]]

log = logging.getLogger(__name__)


@contextmanager
def staging_in(parent: Path) -> Iterator[Path]:
    """Give the empty `new` of a fresh hidden folder."""
    created = [folder for folder in (parent, *parent.parents) if not folder.exists()]
    _settle_abandoned(parent)
    staging = parent / (_PREFIX + secrets.token_hex(4))
    try:
        (staging / "new").mkdir(parents=True)
        with (staging / "lock").open("wb", buffering=0) as lock:
            with suppress(OSError):  # Where files cannot be locked, none counts as abandoned.
                fcntl.flock(lock, fcntl.LOCK_EX)
                lock.write(b"taken")
            try:
                yield staging / "new"
            finally:
                _settle(staging)
    finally:
        for folder in created:
            with suppress(OSError):  # It holds the output, unless that failed.
                folder.rmdir()


def exchange(new: Path, arriving: Written, ours: Collection[str], others: Collection[str]) -> None:
    """Move `ours` and `others` out and only then the new files in, so that the two never mix."""
    staging = new.parent
    write_manifest(staging / _ARRIVING, arriving)
    for place, names in (("old", ours), ("aside", others)):
        for name in sorted(names):
            _move(staging.parent / name, staging / place / name)
    for name in [*arriving, MANIFEST]:
        _move(new / name, staging.parent / name)


def recover(folder: Path) -> None:
    """Make a folder whole before it is used, if a command was killed while replacing its files."""
    _settle_abandoned(folder)
    if any(map(_is_half_done, folder.glob(f"{_PREFIX}*"))):
        raise InputError(
            "is half written: a command is replacing its files, or was killed while doing so. "
            "Try again, as the user who ran that command",
            file=folder,
        )


def read_manifest(folder: Path, file: Path | None = None) -> Written:
    try:
        files = json.loads((file or folder / MANIFEST).read_bytes())["files"]
        return {name: dict(entry) for name, entry in files.items() if _is_inside(folder, name)}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RuntimeError):
        return {}


def write_manifest(file: Path, written: Written) -> None:
    text = json.dumps({"format": 1, "files": written}, indent=1, sort_keys=True)
    file.write_text(text + "\n", encoding="utf-8")


def is_ours(folder: Path, name: str, written: Written) -> bool:
    file = folder / name
    return name in written and file.is_file() and digest(file) == written[name].get("sha256")


def digest(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def files_in(folder: Path) -> list[str]:
    found = () if folder.is_symlink() else folder.rglob("*")
    return sorted(p.relative_to(folder).as_posix() for p in found if p.is_symlink() or p.is_file())


def _settle_abandoned(folder: Path) -> None:
    for staging in list(folder.glob(f"{_PREFIX}*")):
        with suppress(OSError), (staging / "lock").open("r+b") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if lock.read(1) and not staging.is_symlink() and staging.stat().st_uid == os.getuid():
                undone = _is_half_done(staging)
                _settle(staging)
                if undone:
                    text = "a command was killed while writing here; the earlier files are back"
                    log.warning("warning: %s: %s", folder, text)


def _is_half_done(staging: Path) -> bool:
    begun = any(os.path.lexists(staging / name) for name in (_ARRIVING, "old", "aside"))
    return begun and os.path.lexists(staging / "new" / MANIFEST)


def _settle(staging: Path) -> None:
    """Undo a change that is not complete, and tidy up. This too may be killed and begun again."""
    folder = staging.parent
    arriving = read_manifest(folder, staging / _ARRIVING)
    touched = [*arriving, *files_in(staging / "old"), *files_in(staging / "aside")]
    if _is_half_done(staging):
        for name in arriving:
            if not (staging / "new" / name).exists() and is_ours(folder, name, arriving):
                (folder / name).unlink()
        (staging / _ARRIVING).unlink(missing_ok=True)
        for place in (staging / "old", staging / "aside"):
            for name in files_in(place):
                if _is_inside(folder, name) and not os.path.lexists(folder / name):
                    _move(place / name, folder / name)
    if names := files_in(staging / "aside"):
        kept = next(p for n in count(1) if not os.path.lexists(p := folder / f"replaced-{n}"))
        (staging / "aside").rename(kept)
        log.warning("warning: moved %s out of the way, to %s", ", ".join(names), kept)
    for name in touched:
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()
    for place in (staging / "new", staging / "old", staging):  # The lock outlasts the bulk.
        shutil.rmtree(place, ignore_errors=True)


def _is_inside(folder: Path, name: str) -> bool:
    """A folder may come from somebody else, and must not name files outside itself."""
    return (folder / name).resolve() == folder.resolve() / name and not Path(name).is_absolute()


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)
