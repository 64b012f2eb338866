"""Opens a file as bytes, unpacking it on the way if it is an archive."""

import bz2
import gzip
import io
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from slotstream.errors import InputError
from slotstream.formats import limits
from slotstream.formats.output import note_inputs
from slotstream.formats.reading import Progress, quoted

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_SEVEN_ZIP = b"7z\xbc\xaf\x27\x1c"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".7z")


def inner_suffix(path: Path) -> str:
    """Return the suffix that tells the format: `.so6` for `day.SO6.gz`."""
    if path.suffix.lower() in _PACKED_SUFFIXES:
        path = path.with_suffix("")
    return path.suffix.lower()


def check_size(path: Path, unpacked: int, packed: int, most: int = limits.MAX_FILE_BYTES) -> None:
    if unpacked > most:
        raise InputError(f"holds more than the limit of {most // limits.MIB:,} MiB", file=path)
    if unpacked > max(limits.HARMLESS_BYTES, packed * limits.MAX_EXPANSION):
        problem = f"unpacks to more than the limit of {limits.MAX_EXPANSION} times its size"
        raise InputError(f"{problem}; if it is sound, unpack it first", file=path)


def open_file(path: Path) -> IO[bytes]:
    try:
        if path.is_dir():
            raise InputError("is a folder; expected a file", file=path)
        if path.exists() and not path.is_file():
            raise InputError("is a pipe or device; expected a file", file=path)
        note_inputs(path)
        return path.open("rb")
    except FileNotFoundError:
        raise InputError("there is no such file", file=path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None


@contextmanager
def open_bytes(
    path: Path,
    suffixes: Sequence[str] = (),
    progress: Progress | None = None,
    most: int = limits.MAX_FILE_BYTES,
) -> Iterator[io.BufferedReader]:
    """Open by content, not by name. `suffixes` picks the file out of an archive of several."""
    with ExitStack() as stack:
        stream = measured = stack.enter_context(open_file(path))
        packed = total = path.stat().st_size
        check_size(path, packed, packed, most)
        magic = stream.read(8)
        stream.seek(0)
        if magic.startswith(_ZIP):
            stream = stack.enter_context(_from_zip(path, stream, suffixes, most))
        elif magic.startswith(_SEVEN_ZIP):
            target = stack.enter_context(tempfile.TemporaryFile())
            total = _unpack_7z(path, stream, target, suffixes, most)
            stream = measured = target
        for mark, unpack in _STREAMS.items():
            if magic.startswith(mark):
                stream = stack.enter_context(unpack(stream))

        def on_read(unpacked: int) -> None:
            position = measured.tell()
            check_size(path, unpacked, min(position, packed), most)
            if progress:
                progress(path, position, total)

        yield io.BufferedReader(_Metered(path, stream, on_read), limits.MIB // 4)


class _Metered(io.RawIOBase):
    """Counts what is really unpacked, as the sizes that an archive states may be false."""

    def __init__(self, path: Path, stream: IO[bytes], on_read: Callable[[int], None]) -> None:
        self._path, self._stream, self._on_read, self._count = path, stream, on_read, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = self._stream.read(len(buffer))
        except _DAMAGE as error:
            raise _damaged(self._path, error) from None
        self._count += len(data)
        self._on_read(self._count)
        buffer[: len(data)] = data
        return len(data)


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"the archive is damaged or cut short: {quoted(error)}", file=path)


def _pick(path: Path, names: Sequence[str], suffixes: Sequence[str]) -> str:
    if len(names) > limits.MAX_ARCHIVE_MEMBERS:
        raise InputError(f"holds more than {limits.MAX_ARCHIVE_MEMBERS:,} files", file=path)
    # macOS adds hidden companions to every archive that it makes.
    files = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    fitting = [name for name in files if name.lower().endswith(tuple(suffixes))] or files
    if len(fitting) == 1:
        return fitting[0]
    if not fitting:
        raise InputError("the archive is empty", file=path)
    listed = ", ".join(map(quoted, fitting[:5]))
    raise InputError(f"holds several files ({listed}); unpack it and name one", file=path)


def _from_zip(path: Path, file: IO[bytes], suffixes: Sequence[str], most: int) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        names = [name for name in archive.namelist() if not name.endswith("/")]
        member = archive.getinfo(_pick(path, names, suffixes))
        check_size(path, member.file_size, path.stat().st_size, most)
        if member.flag_bits & 1:
            raise InputError("the archive has a password; unpack it first", file=path)
        return archive.open(member)
    except (*_DAMAGE, NotImplementedError, ValueError) as error:
        raise _damaged(path, error) from None


def _unpack_7z(
    path: Path, file: IO[bytes], target: IO[bytes], suffixes: Sequence[str], most: int
) -> int:
    """Unpack into `target`, so that no name in the archive is ever used as a path."""
    import py7zr
    from py7zr.io import NullIO, WriterFactory

    packed = path.stat().st_size

    class Writer(NullIO):
        def __init__(self) -> None:
            pass

        def write(self, data: bytes | bytearray) -> int:
            check_size(path, target.tell() + len(data), packed, most)
            return target.write(data)

    class Factory(WriterFactory):
        def create(self, filename: str) -> Writer:
            return Writer()

    try:
        with py7zr.SevenZipFile(file) as archive:
            if archive.needs_password():
                raise py7zr.PasswordRequired
            members = [member for member in archive.list() if not member.is_directory]
            name = _pick(path, [member.filename for member in members], suffixes)
            check_size(path, sum(member.uncompressed for member in members), packed, most)
            archive.extract(targets=[name], factory=Factory())
    except InputError:
        raise
    except py7zr.PasswordRequired:
        raise InputError("the archive has a password; unpack it first", file=path) from None
    except Exception as error:  # py7zr lets the errors of each of its codecs through
        raise _damaged(path, error) from None
    size = target.tell()
    target.seek(0)
    return size
