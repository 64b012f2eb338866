import json
import logging
import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.metrics import MetricWrapperBase
from sqlalchemy.engine import URL, make_url

from slotstream.errors import InputError
from slotstream_services.runtime import metrics, redaction
from slotstream_services.runtime.config import Config, variable
from slotstream_services.runtime.logs import JsonFormatter, RepeatFilter, log_context

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def _forget_secrets(monkeypatch):
    monkeypatch.setattr(redaction, "_secrets", set())


def config(**values):
    return Config.from_environment({variable(name): value for name, value in values.items()})


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_a_database_url_gets_the_installed_driver_and_keeps_its_tls_settings(scheme):
    url = make_url(config(database_url=f"{scheme}://u:p@db/x?sslmode=verify-full").database_url)
    assert url.drivername == "postgresql+psycopg2"
    assert url.query == {"sslmode": "verify-full", "connect_timeout": "10"}


@given(st.text(st.characters(codec="utf-8"), min_size=1))
def test_any_password_reaches_a_child_process_unchanged(password):
    url = URL.create("postgresql", "u", password, "db", 5432, "x").render_as_string(False)
    child = Config.from_environment(config(database_url=url).environment())
    assert make_url(child.database_url).password == password


def test_a_child_does_not_inherit_what_its_configuration_leaves_unset():
    inherited = {"SLOTSTREAM_TOPIC_PREFIX": "other-", "SLOTSTREAM_KAFKA": "other:1"}
    assert Config.from_environment(inherited | Config().environment()) == Config()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"database_url": "mysql://u:hunter2@db/x"}, "DATABASE_URL: expected postgresql://"),
        ({"database_url": "host=db password=hunter2"}, "DATABASE_URL: expected postgresql://"),
        ({"database_url": "postgresql://u:a@hunter2@db/x"}, "written as %40"),
        ({"database_url": "postgresql://u:hunter2@db:port/x"}, "DATABASE_URL: expected"),
        ({"kafka": "broker"}, "SLOTSTREAM_KAFKA: expected HOST:PORT"),
        ({"kafka": "u:hunter2@broker:9092"}, "SLOTSTREAM_KAFKA: expected HOST:PORT"),
        ({"kafka_security": "tls"}, "SLOTSTREAM_KAFKA_SECURITY: .*SASL_SSL"),
        ({"kafka_security": "sasl_ssl"}, "needs SLOTSTREAM_KAFKA_USERNAME"),
        ({"kafka_password": "hunter2"}, "needs SLOTSTREAM_KAFKA_SECURITY"),
        ({"kafka_ca_file": __file__}, "needs SLOTSTREAM_KAFKA_SECURITY"),
        ({"kafka_ca_file": "missing.pem"}, "SLOTSTREAM_KAFKA_CA_FILE"),
        ({"read_token": "hunter2"}, "SLOTSTREAM_READ_TOKEN: expected 16"),
        ({"read_token": "hunter2" * 3, "write_token": "hunter2" * 3}, "must differ"),
        ({"topic_prefix": "a b"}, "SLOTSTREAM_TOPIC_PREFIX"),
    ],
)
def test_a_bad_value_is_refused_by_name_without_showing_a_secret(values, message):
    with pytest.raises(InputError, match=message) as refusal:
        config(**values)
    assert "hunter2" not in str(refusal.value)


def test_a_file_that_is_no_certificate_is_named():
    with pytest.raises(InputError, match="SLOTSTREAM_KAFKA_CA_FILE: expected a PEM file"):
        config(kafka="broker:9093", kafka_security="SSL", kafka_ca_file=__file__).kafka_options()


def test_logs_carry_ids_and_no_secrets():
    password = 'pa"ss\\wörd'
    settings = config(
        kafka_security="SASL_SSL",
        kafka_username="u",
        kafka_password=password,
        database_url="postgresql://u:s%2Fcret@db/x",
    )
    error = RuntimeError(f"refused {password} and s/cret")
    record = logging.makeLogRecord(
        {"msg": "%s", "args": (settings.database_url,), "event_id": "e1", "given": [settings]}
        | {"exc_info": (RuntimeError, error, None)}
    )
    with log_context(run_id="r1"):
        line = json.loads(JsonFormatter("state").format(record))
    assert (line["service"], line["run_id"], line["event_id"]) == ("state", "r1", "e1")
    assert line["exception"] == "RuntimeError: refused *** and ***"
    assert "cret" not in str(line)
    assert "wörd" not in str(line)


def test_only_a_librarys_repeats_are_dropped():
    def passed(name):
        repeats = RepeatFilter()
        records = (logging.makeLogRecord({"name": name, "created": 100 + n}) for n in range(25))
        return sum(map(repeats.filter, records))

    assert (passed("aiokafka"), passed("slotstream_services.state")) == (3, 25)


def test_the_reference_lists_every_variable_and_metric_and_alerts_use_only_those():
    page = (ROOT / "docs/how-to/operate.md").read_text()
    assert all(f"`{variable(name)}`" in page for name in Config.model_fields)
    defined = {
        family.name + ("_total" if family.type == "counter" else "")
        for metric in vars(metrics).values()
        if isinstance(metric, MetricWrapperBase)
        for family in metric.describe()
    }
    assert set(re.findall(r"`(slotstream_\w+)`", page)) == defined
    assert set(re.findall(r"slotstream_\w+", (ROOT / "deploy/alerts.yml").read_text())) < defined


def test_the_compose_file_gives_the_services_a_valid_configuration():
    text = re.sub(r"\$\{(\w+)[^}]*\}", r"\1-of-the-user", (ROOT / "docker-compose.yml").read_text())
    services = yaml.safe_load(text)["services"]
    for name in ("state", "worker", "gateway", "monitor"):
        environment = services[name]["environment"]
        assert set(environment) <= set(Config.from_environment(environment).environment())
    assert all(p.startswith("127.0.0.1:") for s in services.values() for p in s.get("ports", ()))
    kafka = services["kafka"]["environment"]
    protocols = dict(p.split(":") for p in kafka["KAFKA_LISTENER_SECURITY_PROTOCOL_MAP"].split(","))
    for name, address in (each.split("://") for each in kafka["KAFKA_LISTENERS"].split(",")):
        if not address.startswith("localhost:"):
            assert protocols[name] == "SASL_PLAINTEXT"
            account = 'user_{SLOTSTREAM_KAFKA_USERNAME}="{SLOTSTREAM_KAFKA_PASSWORD}";'
            login = kafka[f"KAFKA_LISTENER_NAME_{name}_PLAIN_SASL_JAAS_CONFIG"]
            assert login.endswith(account.format_map(environment))
