"""Embedded PostgreSQL: on loopback, with a password, and with fsync on."""

import os
import pwd
import shutil
import signal
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg2
from psycopg2 import sql

from slotstream.errors import SlotstreamError
from slotstream_services.local import folders
from slotstream_services.local.postgres_programs import copy_packaged, installation, installed
from slotstream_services.local.process import Lease, Process, run_to_end
from slotstream_services.local.server import Server
from slotstream_services.runtime.addresses import LOOPBACK
from slotstream_services.runtime.config import Config

USER = "slotstream"
# The database that every cluster has, so that creating the store is a single step.
_DATABASE = "postgres"
_SETTINGS = {
    "listen_addresses": LOOPBACK,
    "unix_socket_directories": "",
    "fsync": "on",
    "timezone": "UTC",
    "log_timezone": "UTC",
    "log_checkpoints": "off",
    "max_connections": "200",
    "jit": "off",  # only some builds have it, and it slows short queries
    # Containers often have only 64 MB in /dev/shm, and a crash would leave segments there.
    "dynamic_shared_memory_type": "mmap",
}


@contextmanager
def database(config: Config | None = None) -> Iterator[str]:
    """The URL of the user's own database if one is set, and else of the embedded store."""
    config = config or Config.from_environment()
    if config.database_url:
        yield config.database_url
    else:
        with LocalPostgres(folders.store()).shared() as server:
            yield server.url


class LocalPostgres(Server):
    name = "PostgreSQL"

    @property
    def url(self) -> str:
        return self._url(_DATABASE)

    def create_database(self, name: str) -> str:
        self._execute(sql.SQL("CREATE DATABASE {}").format(sql.Identifier(name)))
        return self._url(name)

    def answers(self) -> bool:
        try:
            self._execute(sql.SQL("SELECT 1"))
        except psycopg2.OperationalError:
            return False
        return True

    def _url(self, name: str) -> str:
        return f"postgresql+psycopg2://{USER}:{self.password}@{LOOPBACK}:{self.port}/{name}"

    def _execute(self, statement: sql.Composable) -> None:
        address = self.url.replace("+psycopg2", "", 1)
        with closing(psycopg2.connect(address, connect_timeout=30)) as connection:
            connection.autocommit = True
            connection.cursor().execute(statement)

    def _launch(self, lease: Lease | None) -> Process:
        data = self.folder / "data"
        if not data.exists():
            self._initialise(data)
        settings = _SETTINGS | {"port": str(self.port)}
        options = [f"--{name}={value}" for name, value in settings.items()]
        return self._run("postgres", data, options, _scratch_folder(), lease)

    def _initialise(self, data: Path) -> None:
        # Made under another name, so that an interruption leaves no half-made store.
        draft = data.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        scratch = _scratch_folder()
        password_file = scratch / "password"
        folders.write_private(password_file, self.password)
        if account := _account():
            os.chown(draft, *account)
            os.chown(password_file, *account)
        options = [f"--username={USER}", f"--pwfile={password_file}", "--auth=scram-sha-256"]
        options += ["--encoding=UTF8", "--locale=C", "--set=dynamic_shared_memory_type=mmap"]
        if self._temporary:
            options.append("--no-sync")
        process = self._run("initdb", draft, options, scratch)
        run_to_end(process, self.log, f"could not create a database in {self.folder}")
        draft.rename(data)

    def _run(
        self,
        program: str,
        data: Path,
        options: Sequence[str],
        scratch: Path,
        lease: Lease | None = None,
    ) -> Process:
        """As root, run as `nobody`, without opening any folder of the user's to that account.

        It gets a copy of packaged programs, and reaches its data through its working directory,
        which is entered before privileges are dropped and needs no right to the folders above it.
        """
        account = _account()
        try:
            copied = account and not installed()
            programs = (copy_packaged(scratch) if copied else installation()) / "bin"
        except BaseException:
            shutil.rmtree(scratch)
            raise
        return Process(
            [programs / program, "-D", "/proc/self/cwd" if account else data, *options],
            log=self.log,
            cwd=data,
            environment={"PATH": os.defpath, "LC_ALL": "C", "TZ": "UTC"},
            account=account,
            stop_signal=signal.SIGINT,  # a fast shutdown, which does not wait for clients
            grace_s=60,
            scratch=[scratch],
            temporary=self._temporary,
            lease=lease,
        )


def _account() -> tuple[int, int] | None:
    """Who the server runs as, if not as the caller: PostgreSQL refuses to run as root."""
    if os.geteuid() != 0:
        return None
    if sys.platform != "linux":
        raise SlotstreamError("embedded PostgreSQL does not run as root here: drop the `sudo`")
    try:
        nobody = pwd.getpwnam("nobody")
    except KeyError:
        raise SlotstreamError(
            "as root, embedded PostgreSQL needs the account `nobody`: `useradd --system nobody`"
        ) from None
    return nobody.pw_uid, nobody.pw_gid


def _scratch_folder() -> Path:
    """A new folder from which the server's account can run programs."""
    if _account() is None:
        return Path(tempfile.mkdtemp(prefix="slotstream-"))
    for parent in (Path(tempfile.gettempdir()).resolve(), Path("/tmp"), Path("/var/tmp")):
        if (
            os.access(parent, os.W_OK)
            and folders.open_to_all(parent)
            and not os.statvfs(parent).f_flag & os.ST_NOEXEC
        ):
            scratch = Path(tempfile.mkdtemp(prefix="slotstream-", dir=parent))
            scratch.chmod(0o711)
            return scratch
    raise SlotstreamError(
        "as root, embedded PostgreSQL needs a folder from which any user may run programs: "
        "set TMPDIR to one, or run as an ordinary user"
    )
