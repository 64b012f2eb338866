import asyncio
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiokafka import AIOKafkaProducer
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition
from kafka.errors import KafkaError

from slotstream.errors import SlotstreamError
from slotstream_services.local import java
from slotstream_services.local.kafka import SASL_USER, LocalKafka, describe_cluster
from slotstream_services.runtime.addresses import free_port
from slotstream_services.runtime.config import Config


def publish_with_both_clients(config, topic):
    with KafkaAdminClient(**config.kafka_options()) as admin:
        admin.create_topics({topic: {"num_partitions": 1}}, wait_for_metadata=True)
    producer = KafkaProducer(**config.kafka_options())
    producer.send(topic, b"kafka-python").get(60)
    producer.close()

    async def as_faust_does():
        security = credentials_to_aiokafka_auth(config.faust_options()["broker_credentials"])
        async with AIOKafkaProducer(bootstrap_servers=config.kafka, **security) as producer:
            await producer.send_and_wait(topic, b"faust")

    asyncio.run(as_faust_does())


def read_two(config, topic):
    consumer = KafkaConsumer(
        **config.kafka_options(), auto_offset_reset="earliest", consumer_timeout_ms=60_000
    )
    consumer.assign([TopicPartition(topic, 0)])
    values = [next(consumer).value, next(consumer).value]
    consumer.close()
    return values


def test_sasl_admits_only_the_right_password(kafka_server, kafka_address, topic_prefix):
    config = Config(
        kafka=kafka_server.listeners["SASL_PLAINTEXT"],
        kafka_security="SASL_PLAINTEXT",
        kafka_username=SASL_USER,
        kafka_password=kafka_server.password,
    )
    publish_with_both_clients(config, topic_prefix)
    assert read_two(config, topic_prefix) == [b"kafka-python", b"faust"]
    with pytest.raises(KafkaError):
        describe_cluster(config.replace(kafka_password="not-the-password"), timeout_s=1)


@pytest.mark.kafka
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_with_a_client_certificate_and_a_restart(kafka_installed, tmp_path):
    key, certificate, both = (tmp_path / f"{name}.pem" for name in ("key", "certificate", "both"))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=localhost"
    names = ["-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost"]
    files = ["-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *names, *files], check=True, capture_output=True)
    both.write_text(key.read_text() + certificate.read_text())
    address = f"127.0.0.1:{free_port()}"
    properties = {"ssl.client.auth": "required"}
    for store, file in (("keystore", both), ("truststore", certificate)):
        properties |= {f"ssl.{store}.type": "PEM", f"ssl.{store}.location": str(file)}
    untrusting = Config(
        kafka=address, kafka_security="SSL", kafka_cert_file=certificate, kafka_key_file=key
    )
    config = untrusting.replace(kafka_ca_file=certificate)
    with LocalKafka(
        tmp_path / "a broker", listeners={"SSL": address}, properties=properties
    ) as kafka:
        publish_with_both_clients(config, "kept")
        with pytest.raises(KafkaError):
            describe_cluster(untrusting, timeout_s=1)
        before = kafka.address
        kafka.stop()
        kafka.start()
        assert kafka.address == before
        assert read_two(config, "kept") == [b"kafka-python", b"faust"]


@pytest.fixture
def tools(tmp_path, monkeypatch):
    """A machine with an empty cache, and only the programs that a test writes."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLOTSTREAM_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("JAVA_HOME", raising=False)

    def write(name, script):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH=/bin:/usr/bin\n{script}\n")
        (tmp_path / name).chmod(0o755)

    return write


def test_missing_or_old_tools_say_what_to_install(tools):
    with pytest.raises(SlotstreamError, match=r"(?s)Java was not found.*apt install"):
        java.find_java()
    tools("java", """echo 'openjdk version "1.8.0_402"' >&2""")
    with pytest.raises(SlotstreamError, match=r"is Java 8\. .* needs Java 17"):
        java.find_java()
    with pytest.raises(SlotstreamError, match="Maven was not found"):
        java.fetch_kafka()


def test_a_failed_fetch_leaves_no_cache_and_two_at_once_fetch_once(tools):
    tools("mvn", "mkdir libs.new; touch libs.new/half.jar; echo no network; exit 1")
    with pytest.raises(SlotstreamError, match=r"(?s)could not fetch Kafka.*no network"):
        java.fetch_kafka()
    tools("mvn", "echo fetch >> fetches; mkdir libs.new; sleep 0.3; touch libs.new/kafka.jar")
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda _: java.fetch_kafka(), range(2))
    assert first == second
    assert [jar.name for jar in first.iterdir()] == ["kafka.jar"]
    assert (first.parent / "fetches").read_text() == "fetch\n"
