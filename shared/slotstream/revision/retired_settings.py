"""Settings that earlier releases had, and that their stored runs still name."""

import json
from typing import Any, NamedTuple


class Retired(NamedTuple):
    """`path` leads to the setting among stored ones. With the value 0 it had no effect."""

    path: tuple[str, ...]
    advice: str


RETIRED = {
    "margin_buffer_min": Retired(
        ("allocation", "margin_buffer_min"), "it saved no delay, so leave it out"
    ),
    "fairness.order_penalty": Retired(
        ("allocation", "fairness", "order_penalty"),
        "fairness.max_extra_delay_min also keeps flights near their turn",
    ),
}


def in_present_form(stored_json: str) -> dict[str, Any]:
    """Return stored settings as `RunSettings` takes them. A retired one that was used is noted."""
    tree: dict[str, Any] = json.loads(stored_json)
    for name, (path, _) in RETIRED.items():
        group = tree
        for key in path[:-1]:
            group = group.get(key, {})
        if value := group.pop(path[-1], 0):
            tree.setdefault("retired", {})[name] = value
    return tree
