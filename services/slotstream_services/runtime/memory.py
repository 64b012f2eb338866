"""How a process that handles a day of flights takes memory and gives it back."""

import ctypes
import gc
import platform

_M_MMAP_THRESHOLD = -3
_LARGE_BYTES = 128 * 1024


def collect_rarely() -> None:
    """A day is a million objects with no cycles among them, and each full pass visits them all."""
    gc.set_threshold(50_000, 20, 100)


def return_large_blocks() -> None:
    """Keep a service from staying as large as its biggest batch made it.

    Once glibc has freed a large block it serves that size from its heaps, which seldom shrink.
    Setting the threshold, even to its initial value, turns that off.
    """
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
