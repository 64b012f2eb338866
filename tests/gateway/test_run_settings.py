"""A run's own settings are laid over those of the worker."""

import uuid

import pytest

from slotstream.errors import InputError
from slotstream.formats.messages.matching import Conflict
from slotstream.revision.settings import LIVE_DEFAULTS, named_settings
from slotstream_services.bus.publisher import Publisher
from slotstream_services.gateway.limits import Limits, TryLater
from slotstream_services.gateway.models import NewRun
from slotstream_services.gateway.submissions import Submissions
from slotstream_services.runtime.config import Config
from slotstream_services.store.heartbeats import beat
from support.live import run_of, sql

WORKER = LIVE_DEFAULTS | {"policy": "paper", "method": "fpfs", "tis_min": 7}


@pytest.fixture
def gateway(database, kafka_server):
    kafka_server.start()
    config = Config(kafka=kafka_server.address, topic_prefix=f"{uuid.uuid4().hex}-")
    with Publisher(config) as publisher:
        yield Submissions(database, publisher, Limits())


def start_worker(database, name, values):
    with database.write() as connection:
        beat(connection, "worker", name, (0, 0.0), named_settings(values))


def test_a_run_differs_from_the_worker_only_in_what_was_given(gateway, database):
    start_worker(database, "earlier", {})
    start_worker(database, "latest", WORKER)
    for n, given in enumerate([None, {}, {"trs_min": 3}, {"policy": "balanced"}]):
        gateway.create_run(f"run{n}", NewRun(settings=given))
        assert run_of(database, f"run{n}").settings == named_settings(WORKER | (given or {}))


def test_a_run_that_exists_is_found_if_it_has_what_is_asked_for(gateway, database):
    start_worker(database, "first", WORKER)
    gateway.create_run("mine", NewRun(settings={"trs_min": 3}))
    start_worker(database, "second", {})
    gateway.create_run("mine", NewRun(settings={"trs_min": 3}))
    with pytest.raises(Conflict, match="with other settings"):
        gateway.create_run("mine", NewRun(settings={"trs_min": 4}))


def test_settings_wait_for_a_worker_that_is_running(gateway, database):
    start_worker(database, "killed", WORKER)
    sql(database, "UPDATE heartbeats SET seen_at = seen_at - interval '1 minute'")
    with pytest.raises(TryLater, match="no worker is running"):
        gateway.create_run("mine", NewRun(settings={"trs_min": 3}))
    gateway.create_run("plain", NewRun())
    assert run_of(database, "plain").settings_json is None


def test_the_gateway_never_takes_a_method_that_names_code(gateway, database):
    start_worker(database, "own", {"method": "os:getcwd"})
    with pytest.raises(InputError, match="field settings: setting method: expected one of cg"):
        gateway.create_run("mine", NewRun(settings={"method": "os:getpid"}))
    gateway.create_run("mine", NewRun(settings={"trs_min": 3}))
    assert run_of(database, "mine").settings.allocation.method == "os:getcwd"
