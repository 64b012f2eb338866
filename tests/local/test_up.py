import json
import os
import signal
import socket
import struct

import httpx
import pytest
from kafka import KafkaAdminClient
from typer.testing import CliRunner

from slotstream.errors import InputError, SlotstreamError
from slotstream_services.cli.app import create_app
from slotstream_services.local import discovery
from slotstream_services.local.supervisor import SERVICES, answers
from support.processes import alive, descendants, python, wait_for

ONE_FLIGHT = "flight_id,adep,ades,eobt,eta\nF1,EHAM,LEPA,2025-07-11 10:00,2025-07-11 12:00\n"


def slotstream(*arguments):
    return CliRunner().invoke(create_app(), arguments, catch_exceptions=False)


def admits_anyone(port):
    """Ask for the cluster's description, which a broker and a controller both give."""
    request = struct.pack(">hhih", 60, 0, 1, -1) + bytes(3)
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.sendall(struct.pack(">i", len(request)) + request)
        return bool(connection.recv(4))


def test_the_probe_sees_a_broker_without_a_password(kafka_address):
    assert admits_anyone(int(kafka_address.split(":")[1]))


@pytest.mark.kafka
@pytest.mark.postgres
def test_up_runs_everything_restarts_after_a_crash_and_leaves_nothing_after_ctrl_c(
    kafka_installed, home, tmp_path
):
    with python("-m", "slotstream_services", "up") as up:
        assert up.stdout.readline() == "Slotstream is up.\n"
        found = discovery.running_services()
        for name in SERVICES:
            assert f'service="{name}"' in httpx.get(f"{found[name]}/metrics", trust_env=False).text
        with pytest.raises(SlotstreamError, match=f"already running, at {found['monitor']}"):
            slotstream("up")

        family = descendants(up)
        listening = [c for p in alive(family) for c in p.net_connections() if c.status == "LISTEN"]
        assert {c.laddr.ip.removeprefix("::ffff:") for c in listening} == {"127.0.0.1"}
        java = next(process for process in family if process.name() == "java")
        ports = [c.laddr.port for c in java.net_connections() if c.status == "LISTEN"]
        assert [admits_anyone(port) for port in ports] == [False, False]
        login = json.loads((home / "kafka" / "client.json").read_text())
        with KafkaAdminClient(**login) as admin:
            assert "ctot-updates" in admin.list_topics()
        assert {file.stat().st_mode & 0o077 for file in home.glob("kafka/client.*")} == {0}
        feed = ["feed", str(tmp_path), "--to", "kafka", "--run", "fed", "--speed", "inf"]
        (tmp_path / "flights.csv").write_text(ONE_FLIGHT)
        (tmp_path / "regulations.csv").write_text("regulation_id,traffic_volume,start,end,rate\n")
        assert "Settled" in slotstream(*feed).output

        database = next(process for process in family if process.name() == "postgres")
        database.kill()
        wait_for(lambda: not answers(found["monitor"]))
        wait_for(lambda: answers(found["monitor"]))

        family += descendants(up)
        os.killpg(up.pid, signal.SIGINT)
        assert up.wait() == 0
    assert not alive(family)
    assert discovery.running_services() == {}
    for server in ("postgres", "kafka"):
        password = json.loads((home / server / "server.json").read_text())["password"]
        assert not [log for log in home.rglob("*.log") if password.encode() in log.read_bytes()]


def test_addresses_left_by_a_dead_stack_are_not_believed(home):
    with discovery.sole_stack():
        discovery.announce({"monitor": "http://127.0.0.1:1"})
        record = (home / "up.json").read_text()
        assert discovery.running_services() == {"monitor": "http://127.0.0.1:1"}
    (home / "up.json").write_text(record)
    assert discovery.running_services() == {}


def test_up_refuses_an_open_address_before_starting_anything(home):
    with pytest.raises(InputError, match="needs SLOTSTREAM_READ_TOKEN"):
        slotstream("up", "--host", "0.0.0.0")
    assert not (home / "kafka").exists()


def test_doctor_accepts_working_servers(home, stack_config, monkeypatch):
    for name, value in stack_config.environment().items():
        monkeypatch.setenv(name, value)
    result = slotstream("doctor")
    assert result.exit_code == 0, result.output
    assert f"{stack_config.kafka} answers" in result.output
    assert "WARNING  Topics       there is one broker" in result.output


def test_doctor_names_every_problem_and_no_secret(home, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"postgresql://u:hunter2@127.0.0.1:{closed.getsockname()[1]}/x"
        monkeypatch.setenv("SLOTSTREAM_DATABASE_URL", url)
        monkeypatch.setenv("PATH", "")
        monkeypatch.delenv("JAVA_HOME", raising=False)
        result = slotstream("doctor")
    assert result.exit_code == 1
    assert "cannot use SLOTSTREAM_DATABASE_URL" in result.output
    assert "apt install default-jre-headless maven" in result.output
    assert "hunter2" not in result.output
