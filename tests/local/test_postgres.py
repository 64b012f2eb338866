import fcntl
import os
import pwd
import shutil
import signal
import stat
import tempfile
from pathlib import Path

import pytest
import sqlalchemy as sa

from slotstream.errors import SlotstreamError
from slotstream_services.local import postgres, postgres_programs
from slotstream_services.local.postgres import LocalPostgres, database
from slotstream_services.runtime.config import Config
from support.processes import alive, descendants, python, wait_for

pytestmark = pytest.mark.postgres

IMPORT = "from slotstream_services.local.postgres import *\n"
USE_STORE = IMPORT + "with database() as url: print(url); input()"


def run(url, statement):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        result = connection.execute(sa.text(statement))
        return result.scalar() if result.returns_rows else None


def use_only_the_package(monkeypatch):
    for module in (postgres, postgres_programs):
        monkeypatch.setattr(module, "installed", lambda: None)


def test_it_is_durable_on_loopback_and_asks_for_a_password(postgres_server, database_url):
    assert run(database_url, "SHOW fsync") == "on"
    assert run(database_url, "SHOW listen_addresses") == "127.0.0.1"
    with pytest.raises(sa.exc.OperationalError, match="password authentication failed"):
        run(database_url.replace(postgres_server.password, "wrong"), "SELECT 1")


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_it_comes_back_on_its_port_with_its_data(postgres_server, database_url, ending):
    run(database_url, "CREATE TABLE kept AS SELECT 7")
    getattr(postgres_server, ending)()
    assert not postgres_server.answers()
    postgres_server.start()
    assert run(database_url, "TABLE kept") == 7


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_nothing_outlives_its_parent(number):
    with python("-c", IMPORT + "with LocalPostgres() as p: print(p.folder); input()") as parent:
        folder = Path(parent.stdout.readline().strip())
        family = descendants(parent)
        assert any(process.name() == "postgres" for process in family)
        os.killpg(parent.pid, number)
        parent.wait()
    wait_for(lambda: not alive(family))
    assert not folder.exists()


def test_the_store_is_shared_until_the_last_user_leaves_and_is_kept(home):
    home.mkdir(mode=0o700)
    with python("-c", USE_STORE) as first, python("-c", USE_STORE) as second:
        url = first.stdout.readline().strip()
        assert second.stdout.readline().strip() == url
        family = descendants(first) + descendants(second)
        with database() as mine:
            assert mine == url
            first.kill()
            second.communicate("\n")
            run(url, "CREATE TABLE kept AS SELECT 7")
    assert not [process for process in alive(family) if process.name() == "postgres"]
    with database() as again:
        assert run(again, "TABLE kept") == 7
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    assert stat.S_IMODE((home / "postgres" / "server.json").stat().st_mode) == 0o600


def test_the_store_stops_when_its_only_user_is_killed(home):
    with python("-c", USE_STORE) as user:
        assert user.stdout.readline()
        family = descendants(user)
    wait_for(lambda: not alive(family))


def test_a_users_own_database_starts_nothing(home, database_url):
    with database(Config(database_url=database_url)) as url:
        assert run(url, "SELECT 1") == 1
    assert not home.exists()


def test_a_server_that_cannot_start_shows_its_log(tmp_path):
    with LocalPostgres(tmp_path / "store"):
        pass
    (tmp_path / "store" / "data" / "PG_VERSION").write_text("99\n")
    with pytest.raises(SlotstreamError, match=r"(?s)did not start.*incompatible"):
        LocalPostgres(tmp_path / "store").start()


def test_it_runs_from_an_installation_in_a_private_folder_with_spaces(tmp_path, monkeypatch):
    private = tmp_path / "my home"
    private.mkdir(mode=0o700)
    programs = postgres_programs.copy_packaged(private)
    use_only_the_package(monkeypatch)
    monkeypatch.setattr(postgres_programs, "packaged", lambda: programs)
    with LocalPostgres(private / "the store") as server:
        assert run(server.url, "SELECT 1") == 1
    assert stat.S_IMODE(private.stat().st_mode) == 0o700


@pytest.mark.skipif(not postgres_programs.installed(), reason="only the package has PostgreSQL 16")
def test_a_store_moves_between_the_packaged_build_and_an_installed_one(tmp_path, monkeypatch):
    builds = []
    for packaged in (True, False, True):
        with monkeypatch.context() as patch:
            if packaged:
                use_only_the_package(patch)
            with LocalPostgres(tmp_path / "store") as server:
                run(server.url, f"CREATE TABLE kept_{len(builds)} AS SELECT version()")
                builds = [run(server.url, f"TABLE kept_{n}") for n in range(len(builds) + 1)]
    assert builds[0] == builds[2] != builds[1]


@pytest.mark.parametrize(
    ("version", "programs", "mode", "taken"),
    [
        ("16.4 (Debian 16.4-1)", ["postgres", "initdb"], 0o755, True),
        ("17.2", ["postgres", "initdb"], 0o755, False),
        ("15.16", ["postgres", "initdb"], 0o755, False),
        ("16.4", ["postgres"], 0o755, False),
        ("16.4", ["postgres", "initdb"], 0o700, os.geteuid() != 0),
    ],
)
def test_an_installed_build_is_taken_only_if_usable(monkeypatch, version, programs, mode, taken):
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name).resolve()
        (folder / "bin").mkdir(mode=0o755)
        for program in programs:
            (folder / "bin" / program).write_text(f"#!/bin/sh\necho '(PostgreSQL) {version}'")
            (folder / "bin" / program).chmod(0o755)
        folder.chmod(mode)
        monkeypatch.setenv("PATH", str(folder / "bin"))
        assert (postgres_programs.installed.__wrapped__() == folder) == taken


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
def test_it_runs_as_an_ordinary_user():
    # Root's interpreter may be out of that user's reach, so the user gets the system's.
    with tempfile.TemporaryDirectory(prefix="a user ", dir="/tmp") as folder:
        nobody = pwd.getpwnam("nobody")
        os.chown(folder, nobody.pw_uid, nobody.pw_gid)
        system_python = shutil.which("python3", path=os.defpath)
        if system_python is None:
            pytest.skip("there is no Python that an ordinary user can run")
        script = f"""{IMPORT}
import encodings.idna
from slotstream_services.local import postgres, process
programs = postgres.copy_packaged(Path({folder!r}))
postgres.installation = lambda: programs
process._GUARD = shutil.copy(process._GUARD, {folder!r})
os.chmod(process._GUARD, 0o644)
sys.executable = {system_python!r}
os.setgid({nobody.pw_gid}); os.setuid({nobody.pw_uid})
tempfile.tempdir = {folder!r}
with LocalPostgres() as server: print(os.geteuid(), server.answers())
"""
        with python("-c", script) as user:
            assert user.communicate()[0].split() == [str(nobody.pw_uid), "True"]


def test_a_server_that_died_a_moment_ago_is_started_again_and_not_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr("slotstream_services.local.server.START_TIMEOUT_S", 60)
    server, answers = LocalPostgres(tmp_path / "store"), LocalPostgres.answers
    server.folder.mkdir()
    with (server.folder / "running.lock").open("a+") as held_by_its_guard:
        fcntl.flock(held_by_its_guard, fcntl.LOCK_EX)

        def ask_as_the_guard_ends(self):
            held_by_its_guard.close()
            return answers(self)

        monkeypatch.setattr(LocalPostgres, "answers", ask_as_the_guard_ends)
        with server.shared():
            assert run(server.url, "SELECT 1") == 1
