"""Runs one command, and stops it when those who need it are gone, however they went.

A process that is killed outright cannot clean up, so each server and service runs under this
small script. It reads its orders as a line of JSON, and the end of its input tells it that its
parent has ended. It uses only the standard library, to start quickly and stay small.
"""

import contextlib
import ctypes
import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from typing import Any

_PR_SET_PDEATHSIG = 1


def _start(orders: dict[str, Any]) -> "subprocess.Popen[bytes]":
    def die_with_guard() -> None:
        if sys.platform == "linux":
            prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

    prctl: Any = getattr(ctypes.CDLL(None), "prctl", None)
    user, group = orders["account"] or (None, None)
    return subprocess.Popen(
        orders["command"],
        cwd=orders["cwd"],
        env=orders["environment"],
        stdin=subprocess.DEVNULL,
        stdout=sys.stderr,
        user=user,
        group=group,
        extra_groups=None if user is None else [],
        process_group=0,
        preexec_fn=die_with_guard,
    )


def _signal_group(leader: int, number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, number)


def main() -> int:
    orders = json.loads(sys.stdin.readline())
    wanted = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD}
    try:
        child = _start(orders)
    except OSError as error:
        print(f"cannot run {orders['command'][0]}: {error.strerror}", file=sys.stderr)
        return 127
    signal.signal(signal.SIGCHLD, lambda *_: None)  # an ignored signal might never be queued
    signal.pthread_sigmask(signal.SIG_BLOCK, wanted)
    with contextlib.suppress(BrokenPipeError):
        os.write(1, b"%d\n" % child.pid)
    abandoned = threading.Event()

    def watch_users() -> None:
        while os.read(0, 1):
            pass
        if orders["lease"]:
            # Granted once no user holds it, and kept until exit so that newcomers wait.
            fcntl.flock(os.open(orders["lease"], os.O_RDWR), fcntl.LOCK_EX)
        abandoned.set()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch_users, daemon=True).start()
    while child.poll() is None and signal.sigwait(wanted) == signal.SIGCHLD:
        pass
    if child.poll() is None:
        child.send_signal(orders["stop_signal"])
        _signal_group(child.pid, signal.SIGCONT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(orders["grace_s"])
    _signal_group(child.pid, signal.SIGKILL)
    status = child.wait()
    for folder in orders["scratch"] + (orders["temporary"] if abandoned.is_set() else []):
        shutil.rmtree(folder, ignore_errors=True)
    if orders["hold"] is not None:
        os.close(orders["hold"])  # before the lease, so that no newcomer finds it still held
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    os._exit(main())
