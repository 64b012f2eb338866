"""The garbage collector's settings for a process that holds a day of flights."""

import atexit
import gc


def collect_rarely() -> None:
    """A day is a million objects with no cycles among them, and each full pass visits them all."""
    gc.set_threshold(50_000, 20, 100)


def keep_until_exit(*objects: object) -> None:
    """Leave a command's data to the system, which frees it at once and not object by object."""
    cycle: list[object] = [*objects]
    cycle.append(cycle)
    gc.freeze()
    atexit.register(gc.freeze)
