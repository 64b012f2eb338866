"""The allocation methods by name."""

from importlib import import_module

from slotstream.allocation.problem import Allocator
from slotstream.allocation.settings import Method

# Imported on demand, because loading compiled kernels takes a noticeable moment.
_ALLOCATORS: dict[Method, tuple[str, str]] = {
    "cg": ("cg.allocator", "ColumnGeneration"),
    "casa": ("casa.allocator", "Casa"),
    "fpfs": ("fpfs", "FirstPlannedFirstServed"),
    "chronological": ("chronological", "Chronological"),
    "repair": ("repair.allocator", "HeuristicRepair"),
}


def create_allocator(method: Method) -> Allocator:
    module, name = _ALLOCATORS[method]
    allocator: Allocator = getattr(import_module(f"slotstream.allocation.{module}"), name)()
    return allocator
