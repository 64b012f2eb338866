"""How a process that handles a day of flights collects its garbage."""

import gc


def collect_rarely() -> None:
    """A day is a million objects with no cycles among them, and each full pass visits them all."""
    gc.set_threshold(50_000, 20, 100)
