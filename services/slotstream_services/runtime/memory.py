"""How a process that handles a day of flights collects its garbage."""

import atexit
import gc


def collect_rarely(one_day: bool = False) -> None:
    """A day is a million objects with no cycles among them, and each full pass visits them all.

    A process that ends with its `one_day` can wait longer for a pass, and needs none as it exits.
    """
    gc.set_threshold(2_000_000 if one_day else 50_000, 20, 100)
    if one_day:
        atexit.register(gc.freeze)
