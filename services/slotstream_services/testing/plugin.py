"""The pytest fixtures. Every suite on the machine loads this module, so it imports nothing more."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from slotstream_services.testing.sandbox import Sandbox, Stack


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("slotstream").addoption(
        "--slotstream-gateway",
        metavar="URL",
        help="put the sandboxes on this running gateway instead of starting the services",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "slotstream(start=, settings=, traffic=): how slotstream_sandbox begins"
    )


@pytest.fixture(scope="session")
def slotstream_stack(
    pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
) -> Iterator["Stack"]:
    """Kafka, PostgreSQL and Slotstream's services, started once and thrown away afterwards."""
    from slotstream_services.testing.sandbox import Stack

    if url := pytestconfig.getoption("slotstream_gateway"):
        yield Stack(url)
        return
    with ExitStack() as running:
        with warnings.catch_warnings():
            # The Kafka client's own deprecations are not the user's to fix, nor to fail on.
            warnings.simplefilter("ignore", DeprecationWarning)
            from slotstream_services.testing.services import private_stack

            stack = running.enter_context(private_stack(tmp_path_factory.mktemp("slotstream-logs")))
        yield stack


@pytest.fixture
def slotstream_sandbox(
    request: pytest.FixtureRequest, slotstream_stack: "Stack"
) -> Iterator["Sandbox"]:
    """A live run of this test's own, with a clock that stands still until the test moves it."""
    from slotstream_services.testing.sandbox import Sandbox

    marker = request.node.get_closest_marker("slotstream")
    args, kwargs = (marker.args, marker.kwargs) if marker else ((), {})
    with Sandbox(slotstream_stack, *args, **kwargs) as sandbox:
        yield sandbox
