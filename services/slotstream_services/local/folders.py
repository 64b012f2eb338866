"""Where a user's stored runs and downloads are kept."""

import os
import stat
from pathlib import Path

import platformdirs


def home() -> Path:
    return _folder("SLOTSTREAM_HOME", platformdirs.user_data_dir("slotstream"))


def store() -> Path:
    return home() / "postgres"


def cache() -> Path:
    return _folder("SLOTSTREAM_CACHE", platformdirs.user_cache_dir("slotstream"))


def _folder(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or default).expanduser().absolute()


def write_private(path: Path, text: str) -> None:
    """Write a file that only its owner can read, whole or not at all."""
    draft = path.with_name(path.name + ".new")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def open_to_all(path: Path) -> bool:
    """Whether any user may enter a folder, or run a program."""
    return all(each.stat().st_mode & stat.S_IXOTH for each in (path, *path.parents))
