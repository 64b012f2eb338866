import re
import signal

import httpx
import pytest

from slotstream_services.store.heartbeats import running_instances
from support.processes import python, wait_for

MONITOR = ("-m", "slotstream_services", "monitor", "--port", "0")


@pytest.fixture(autouse=True)
def _store(replayed, monkeypatch):
    monkeypatch.setenv("SLOTSTREAM_DATABASE_URL", replayed.url)


def test_it_prints_the_address_of_the_run_and_stops_cleanly(replayed):
    def beating():
        with replayed.database.read() as connection:
            return running_instances(connection, "monitor")

    with python(*MONITOR, "--run", "casa") as process:
        url = re.search(r"http://127\.0\.0\.1:\d+/runs/casa/network", process.stdout.readline())[0]
        assert httpx.get(url, timeout=60, trust_env=False).status_code == 200
        wait_for(beating)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
    assert not beating()


def test_an_unknown_run_is_refused(capfd):
    with python(*MONITOR, "--run", "none") as process:
        assert process.wait(120) == 2
    assert "there is no run 'none'" in capfd.readouterr().err
