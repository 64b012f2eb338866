"""Kafka and PostgreSQL together: the user's own where set, and local ones otherwise."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from slotstream_services.local.postgres import database
from slotstream_services.runtime.config import Config


@contextmanager
def infrastructure(config: Config | None = None) -> Iterator[Config]:
    """The configuration, with a broker and a database that are running."""
    # Only here, since an embedded replay need not wait for Kafka's client to be imported.
    from slotstream_services.local.kafka import broker

    config = config or Config.from_environment()
    with broker(config) as connected, database(config) as url:
        yield connected.replace(database_url=url)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make SIGTERM and a closed terminal act as Ctrl-C, so that things stop in order."""
    numbers = [signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # respect nohup
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
