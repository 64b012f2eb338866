"""Air traffic flow management: load a day, allocate its slots, replay it and compare methods.

The names here are the library's stable interface. The subpackages may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from slotstream.errors import InputError, SlotstreamError

if TYPE_CHECKING:
    from slotstream.api import Result, Study, compare, load, replay, solve
    from slotstream.network.scenario import Scenario

__all__ = [
    "InputError",
    "Result",
    "Scenario",
    "SlotstreamError",
    "Study",
    "compare",
    "load",
    "replay",
    "solve",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        # On first use, so that the services and the command do not wait for pandas and the solvers.
        if name in __all__:
            return getattr(import_module("slotstream.api"), name)
        raise AttributeError(f"module 'slotstream' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "import_module"})
