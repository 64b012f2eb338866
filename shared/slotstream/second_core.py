"""Doing a piece of work in a forked process, where that is safe and there is a core for it."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

_Result = TypeVar("_Result")


def on_second_core(work: Callable[[], _Result], meanwhile: Callable[[], object]) -> _Result | None:
    """Return the result of `work`, and call `meanwhile` in this process until it is there.

    None means that it failed or was not tried. The caller then does the work itself, and so meets
    any error in the usual way. `meanwhile` may not have been called.
    """
    # A new interpreter would take too long to start, and forking is safe only under these terms.
    if sys.platform != "linux" or threading.active_count() > 1 or len(os.sched_getaffinity(0)) < 2:
        return None
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def send_result() -> None:
        receiver.close()
        with suppress(Exception, KeyboardInterrupt):
            sender.send(work())

    child = multiprocessing.get_context("fork").Process(target=send_result)
    with receiver, sender:
        try:
            child.start()
        except OSError:
            return None
        try:
            sender.close()
            meanwhile()
            with suppress(EOFError, OSError):
                result: _Result = receiver.recv()
                return result
            return None
        finally:
            child.kill()
            child.join()
