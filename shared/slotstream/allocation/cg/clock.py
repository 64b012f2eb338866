"""A solve's deadline. Without one the clock decides nothing, and results are reproducible."""

import math
import time


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        self._at = math.inf if seconds is None else time.perf_counter() + seconds

    @property
    def left_s(self) -> float:
        return max(0.0, self._at - time.perf_counter())

    def part(self, share: float) -> "Deadline":
        """Return an earlier deadline, after a share of the time that is left."""
        return Deadline(share * self.left_s)

    @property
    def passed(self) -> bool:
        return self.left_s == 0
