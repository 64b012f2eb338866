"""The least that a Faust consumer could do: insert each message's bytes, a batch a transaction.

It is the baseline of `benchmarks.live`, which runs it as a process of its own.
"""

import asyncio
import tempfile
from contextlib import suppress
from typing import Any

import faust
import psycopg2
from psycopg2.extras import execute_values

from slotstream.network.events import INPUT_TOPICS
from slotstream_services.local.stack import interruptible
from slotstream_services.runtime.config import Config
from slotstream_services.state.service import BATCH

TABLE = "bare_messages"


async def serve(config: Config, folder: str) -> None:
    connection = psycopg2.connect(config.require_database().replace("+psycopg2", ""))
    app = faust.App(
        config.topic("bare"),
        **config.faust_options(),
        datadir=folder,
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        value_serializer="raw",
        stream_buffer_maxsize=8 * BATCH,
    )

    def insert(values: list[bytes]) -> None:
        with connection, connection.cursor() as cursor:
            rows = [(value.decode(),) for value in values]
            execute_values(cursor, f"INSERT INTO {TABLE} (body) VALUES %s", rows, page_size=BATCH)

    async def store(stream: Any) -> None:
        async for values in stream.take(BATCH, within=0.1):
            await asyncio.to_thread(insert, values)

    app.agent(app.topic(*map(config.topic, INPUT_TOPICS)), name="bare")(store)
    await app.start()
    await app.wait_until_stopped()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, interruptible(), suppress(KeyboardInterrupt):
        asyncio.run(serve(Config.from_environment(), scratch))
