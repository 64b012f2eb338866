"""A solve's deadline. Without one the clock decides nothing, and results are reproducible."""

import math
import time

from slotstream.allocation.progress import ProgressReporter


class Deadline:
    """An interrupt makes it pass at once."""

    def __init__(self, seconds: float | None, reporter: ProgressReporter | None = None) -> None:
        self.reporter = reporter or ProgressReporter()
        self._began, self._seconds = time.perf_counter(), math.inf if seconds is None else seconds
        self._parts: list[Deadline] = []
        self._seen_passed = False

    @property
    def left_s(self) -> float:
        if self.reporter.interrupted:
            return 0.0
        return max(0.0, self._began + self._seconds - time.perf_counter())

    @property
    def passed(self) -> bool:
        self._seen_passed = self.left_s == 0
        return self._seen_passed

    @property
    def has_hurried(self) -> bool:
        """Whether it has passed, or a part of it has cut a step short."""
        return self.passed or any(part._seen_passed for part in self._parts)

    @property
    def spent(self) -> float:
        """The share of the time that has gone, from 0 to 1."""
        return 1.0 if self.passed else (time.perf_counter() - self._began) / self._seconds

    def part(self, share: float) -> "Deadline":
        """Return an earlier deadline, after a share of the time that is left."""
        part = Deadline(share * self.left_s, self.reporter)
        self._parts.append(part)
        return part
