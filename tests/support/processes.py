"""Helpers for tests that start real processes."""

import contextlib
import subprocess
import sys
import time

import psutil


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout_s} s"
        time.sleep(0.05)
    return result


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


@contextlib.contextmanager
def python(*arguments, **options):
    """A Python process in a session of its own, as a terminal would start it."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-u", *arguments], text=True, start_new_session=True, **pipes, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()
