"""What the local PostgreSQL and Kafka have in common: a folder, a port and a life cycle."""

import fcntl
import json
import secrets
import shutil
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, ClassVar, Self

from slotstream.errors import SlotstreamError
from slotstream_services.local.folders import write_private
from slotstream_services.local.process import Lease, Process, log_tail, rotate
from slotstream_services.runtime.addresses import free_port, is_free
from slotstream_services.runtime.redaction import conceal

START_TIMEOUT_S = 240


class Server(ABC):
    """A server on loopback. Without a `folder`, its data goes when it is closed.

    As a context manager it starts and closes. In between, `stop` or `kill` and then `start`
    bring it back on the same port with the same data.
    """

    name: ClassVar[str]

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = (folder or Path(tempfile.mkdtemp(prefix="slotstream-"))).absolute()
        self.log = self.folder / "server.log"
        self.port = 0
        self.password = ""
        self._temporary = [] if folder else [self.folder]
        self._process: Process | None = None

    @abstractmethod
    def _launch(self, lease: Lease | None) -> Process:
        """Create the data if there is none, and start the server without waiting for it."""

    @abstractmethod
    def answers(self) -> bool:
        """Whether it is ready for clients."""

    def start(self, lease: Lease | None = None) -> None:
        if self._process and self._process.running:
            return
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        rotate(self.log)
        restart = self.port != 0
        self.recall()
        # Another program can take a port between our choosing it and the server's binding it.
        for attempts_left in (2, 1, 0):
            if not restart:
                self.port = free_port(self.port)
            self._remember()
            self._process = self._launch(lease)
            try:
                self._await_answer()
            except SlotstreamError:
                self.kill()
                if restart or is_free(self.port) or not attempts_left:
                    raise
            except BaseException:
                self.stop()
                raise
            else:
                return

    def stop(self) -> None:
        if self._process:
            self._process.stop()

    def kill(self) -> None:
        if self._process:
            self._process.kill()

    def pause(self) -> None:
        """Leave its connections open and unanswered, until `resume`."""
        if self._process:
            self._process.pause()

    def resume(self) -> None:
        if self._process:
            self._process.resume()

    def close(self) -> None:
        self.stop()
        for folder in self._temporary:
            shutil.rmtree(folder, ignore_errors=True)

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def shared(self) -> Iterator[Self]:
        """Join whoever is using this folder's server, or start it. The last one out stops it.

        Each user holds a shared lock on one file, which the server's guard waits to lock alone.
        The system drops a dead process's locks, so no count can go stale.
        """
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ExitStack() as files:
            door, users = (files.enter_context(self._lock_file(n)) for n in ("door", "users"))
            try:
                with locked(door):
                    fcntl.flock(users, fcntl.LOCK_SH)
                    self._join_or_start(Path(users.name))
                yield self
            finally:
                fcntl.flock(users, fcntl.LOCK_UN)
                with locked(door):
                    # Either nobody holds the lock, or the guard already does.
                    if can_lock(users) or not can_lock(users, fcntl.LOCK_SH):
                        with self._lock_file("running") as running:
                            fcntl.flock(running, fcntl.LOCK_EX)
                        if self._process:
                            self._process.wait()

    def _join_or_start(self, users: Path) -> None:
        with self._lock_file("running") as running:
            if not can_lock(running):
                self.recall()
                # A server that has just died holds the lock until its guard has tidied up.
                if self._await_answer(unless=lambda: can_lock(running)):
                    return
            fcntl.flock(running, fcntl.LOCK_EX)
            self.start(Lease(users, running.fileno()))
        assert self._process
        self._process.release()
        threading.Thread(target=self._process.wait, daemon=True).start()  # leave no zombie

    def _lock_file(self, name: str) -> IO[str]:
        return (self.folder / f"{name}.lock").open("a+")

    def _await_answer(self, unless: Callable[[], bool] = lambda: False) -> bool:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not self.answers():
            if unless():
                return False
            if (self._process and not self._process.running) or time.monotonic() > deadline:
                raise SlotstreamError(f"{self.name} did not start{log_tail(self.log)}")
            time.sleep(0.05)
        return True

    def recall(self) -> None:
        """Read the port and password that were kept in the folder."""
        path = self.folder / "server.json"
        try:
            kept = json.loads(path.read_text())
            self.port, self.password = kept["port"], kept["password"]
        except FileNotFoundError:
            if (self.folder / "data").exists():
                raise SlotstreamError(
                    f"{path} is missing: restore it, or remove {self.folder} to start empty"
                ) from None
            self.password = secrets.token_hex(24)
        except (ValueError, KeyError, TypeError):
            raise SlotstreamError(
                f"{path} is damaged: restore it, or remove {self.folder} to start empty"
            ) from None
        conceal(self.password)

    def _remember(self) -> None:
        kept = {"version": 1, "port": self.port, "password": self.password}
        write_private(self.folder / "server.json", json.dumps(kept))


@contextmanager
def locked(file: IO[str]) -> Iterator[None]:
    fcntl.flock(file, fcntl.LOCK_EX)
    try:
        yield
    finally:
        fcntl.flock(file, fcntl.LOCK_UN)


def can_lock(file: IO[str], kind: int = fcntl.LOCK_EX) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    fcntl.flock(file, fcntl.LOCK_UN)
    return True
