"""The allocation methods by name."""

from importlib import import_module
from typing import NamedTuple

from slotstream.allocation.problem import Allocator
from slotstream.allocation.progress import ProgressReporter
from slotstream.allocation.settings import Method


class _Entry(NamedTuple):
    """Where a method's class is. One that `reports_progress` takes a reporter."""

    module: str
    name: str
    reports_progress: bool = False


# Imported on demand, because loading compiled kernels takes a noticeable moment.
_ALLOCATORS: dict[Method, _Entry] = {
    "cg": _Entry("cg.allocator", "ColumnGeneration", reports_progress=True),
    "casa": _Entry("casa.allocator", "Casa"),
    "fpfs": _Entry("fpfs", "FirstPlannedFirstServed"),
    "chronological": _Entry("chronological", "Chronological"),
    "repair": _Entry("repair.allocator", "HeuristicRepair"),
}


def create_allocator(method: Method, reporter: ProgressReporter | None = None) -> Allocator:
    entry = _ALLOCATORS[method]
    kind = getattr(import_module(f"slotstream.allocation.{entry.module}"), entry.name)
    allocator: Allocator = kind(reporter) if entry.reports_progress else kind()
    return allocator
