"""What is refused before a monitor or a played day starts."""

import pytest
from typer.testing import CliRunner

from slotstream.errors import InputError
from slotstream.formats.scenario import save_scenario
from slotstream.network.scenario import Scenario
from slotstream_services.cli.app import create_app
from slotstream_services.monitor.changing import Changes
from slotstream_services.runtime.config import Config
from support.builders import flight


def test_changes_need_a_gateway_and_a_token_that_can_write():
    with pytest.raises(InputError, match="SLOTSTREAM_WRITE_TOKEN"):
        Changes(Config(read_token="the-read-token-of-this-test"), "127.0.0.1:8641")
    with pytest.raises(InputError, match="--gateway"):
        Changes(Config(), "ftp://127.0.0.1")


@pytest.mark.parametrize("start", ["noon", "23:00"])
def test_a_start_outside_the_day_starts_no_server(tmp_path, home, start):
    save_scenario(Scenario((flight("A", "09:00"),)), tmp_path / "day")
    command = ["play", str(tmp_path / "day"), "--start", start]
    with pytest.raises(InputError, match="--start"):
        CliRunner().invoke(create_app(), command, catch_exceptions=False)
    assert not home.exists()
