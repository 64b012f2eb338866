"""Policies: named groups of settings. Any setting that is given as well overrides its policy."""

from collections.abc import Mapping
from typing import Literal

PolicyName = Literal["paper", "balanced"]

DEFAULT_POLICY: PolicyName = "balanced"

POLICIES: Mapping[str, Mapping[str, object]] = {
    "paper": {},
    "balanced": {
        "capacity.model": "rolling",
        "cost": "common",
        "knock_on_legs": 20,
        "reactionary_factor": 3,
        "excess_cost_min": 11,
    },
}
