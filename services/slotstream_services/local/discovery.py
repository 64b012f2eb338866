"""Lets other commands find the services of a running `slotstream up`."""

import fcntl
import json
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from slotstream.errors import SlotstreamError
from slotstream_services.local import folders
from slotstream_services.local.server import can_lock


def running_services() -> dict[str, str]:
    """The URL of each service by name, and under `kafka` the broker. Empty if nothing is up."""
    try:
        with (folders.home() / "up.lock").open() as lock:
            if can_lock(lock, fcntl.LOCK_SH):
                return {}  # whatever the file says was left by a process that died
            return dict(json.loads((folders.home() / "up.json").read_text())["addresses"])
    except FileNotFoundError:
        return {}


@contextmanager
def sole_stack() -> Iterator[None]:
    """Be the only `slotstream up` of this home."""
    folders.home().mkdir(mode=0o700, parents=True, exist_ok=True)
    record = folders.home() / "up.json"
    with (folders.home() / "up.lock").open("a") as lock:
        for _ in range(20):  # `running_services` holds the lock for an instant
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                time.sleep(0.02)
        else:
            monitor = running_services().get("monitor")
            raise SlotstreamError(
                f"`slotstream up` is already running{f', at {monitor}' if monitor else ''}; "
                "set SLOTSTREAM_HOME to another folder to run a second one"
            )
        record.unlink(missing_ok=True)
        try:
            yield
        finally:
            record.unlink(missing_ok=True)


def announce(addresses: Mapping[str, str]) -> None:
    text = json.dumps({"version": 1, "addresses": dict(addresses)})
    folders.write_private(folders.home() / "up.json", text)
