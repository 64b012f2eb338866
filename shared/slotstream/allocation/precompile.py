"""`python -m slotstream.allocation.precompile` fills the kernels' cache, so that no run has to."""

from slotstream.allocation.registry import load_method
from slotstream.allocation.traits import METHODS

if __name__ == "__main__":
    for method in METHODS:
        load_method(method, for_any_day=True)
