"""Settings that earlier releases had, and that their stored runs still name."""

import json
from typing import Any

from slotstream.allocation.capacity import ROLLING_RUN_OUT_MIN
from slotstream.allocation.traits import traits_of

# What to tell a user who names one.
RETIRED = {
    "margin_buffer_min": "it saved no delay, so leave it out",
    "fairness.order_penalty": "fairness.max_extra_delay_min also keeps flights near their turn",
    "capacity.rolling.run_out_min": "capacity.run_out_min now holds for every capacity model",
}


def in_present_form(stored_json: str) -> dict[str, Any]:
    """Return stored settings as `RunSettings` takes them.

    One that had an effect, and that nothing stands for any more, is kept under `retired`.
    """
    tree: dict[str, Any] = json.loads(stored_json)
    allocation = tree.get("allocation", {})
    removed = {
        "margin_buffer_min": allocation.pop("margin_buffer_min", 0),
        "fairness.order_penalty": allocation.get("fairness", {}).pop("order_penalty", 0),
    }
    if used := {name: value for name, value in removed.items() if value}:
        tree["retired"] = used
    capacity = allocation.get("capacity", {})
    if "rolling" not in capacity or "run_out_min" in capacity["rolling"]:
        capacity["run_out_min"] = _one_run_out_min(capacity, allocation.get("method", "cg"))
    return tree


def _one_run_out_min(capacity: dict[str, Any], method: str) -> int | None:
    """The rolling rule had a run-out of its own, which a method with slot lists did not use."""
    rolling_min: int = capacity.get("rolling", {}).pop("run_out_min", ROLLING_RUN_OUT_MIN)
    if capacity.get("model") == "rolling" and traits_of(method).keeps_limits:
        return None if rolling_min == ROLLING_RUN_OUT_MIN else rolling_min
    return capacity.get("run_out_min") or None
