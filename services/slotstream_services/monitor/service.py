"""The monitor as a process."""

from collections.abc import Callable
from contextlib import suppress

from slotstream_services.monitor import pages
from slotstream_services.monitor.app import create_app
from slotstream_services.monitor.links import Links
from slotstream_services.monitor.preparing import Preparer
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.threads import in_background
from slotstream_services.runtime.web import serve
from slotstream_services.store.database import Database
from slotstream_services.store.heartbeats import beating, instance_name
from slotstream_services.store.runs import get_run

# Kernels that are not in the cache take minutes to compile, and pages need not wait for that.
_PREPARING_S = 20


def run_monitor(
    database: Database,
    config: Config,
    host: str,
    port: int,
    run_id: str | None,
    on_listening: Callable[[str], None],
    gateway: str | None = None,
) -> None:
    """Serve until interrupted. `on_listening` is given the address to open.

    With `gateway`, a URL, operators may change the regulations of live runs.
    """
    path = ""
    if run_id is not None:
        with database.read() as connection:
            path = Links(get_run(connection, run_id).run_id).to("network")
    pages.warm_up()
    app = create_app(database, config, run_id, gateway)
    preparer: Preparer = app.state.preparer
    with (
        beating(database, "monitor", instance_name("monitor")),
        in_background("following", preparer.follow),
        suppress(KeyboardInterrupt),
    ):
        preparer.has_begun.wait(_PREPARING_S)
        serve(app, config, host, port, lambda url: on_listening(url + path))
