"""Options that several commands share, and the settings that they stand for."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from slotstream.allocation.capacity import CapacityModel
from slotstream.allocation.settings import Method, Settings
from slotstream.errors import InputError
from slotstream.network.fields import first_fault
from slotstream.network.rules import Rules, RuleSet
from slotstream.revision.settings import RunSettings

# The headings of `slotstream --help`.
DAYS = "Prepare a day"
ALLOCATE = "Allocate and study"
LIVE = "Run live"
RUNS = "Stored runs"

ScenarioArgument = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario folder.", show_default=False)
]
OutOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder to write.", show_default=False)
]
ForceOption = Annotated[bool, typer.Option("--force", help="Overwrite files in the way.")]
MethodOption = Annotated[Method, typer.Option("--method", help="How slots are allocated.")]
WeightOption = Annotated[
    float,
    typer.Option(
        "--reactionary-weight", metavar="C", help="Cost of a minute of knock-on delay, or inf."
    ),
]
GapOption = Annotated[float, typer.Option("--gap", help="Proven relative gap at which cg stops.")]
RerouteOption = Annotated[bool, typer.Option("--reroute", help="Choose route and delay together.")]
CapacityModelOption = Annotated[
    CapacityModel, typer.Option("--capacity-model", help="What capacity is counted in.")
]
MaxDelayOption = Annotated[
    int | None,
    typer.Option("--max-delay", metavar="MIN", help="Cancel a flight that would wait longer."),
]
RulesOption = Annotated[RuleSet, typer.Option("--rules", help="How issued slots are revised.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Any setting listed by `slotstream settings`."
    ),
]


def run_settings(
    assignments: Sequence[str] | None = None,
    rules: RuleSet = "operational",
    capacity_model: CapacityModel = "intervals",
    **named: object,
) -> RunSettings:
    """Build settings from flags, given by their settings' names, and then from `--set`."""
    tree = RunSettings(rules=Rules.named(rules)).model_dump()
    for name, value in {"capacity.model": capacity_model, **named}.items():
        _assign(tree, name, value)
    for assignment in assignments or ():
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE, such as tis_min=5")
        _assign(tree, name.strip().replace("-", "_"), text.strip())
    try:
        return RunSettings.model_validate(tree)
    except ValidationError as error:
        fault = first_fault(error)
        name = (fault.field or "").removeprefix("allocation.").removeprefix("rules.")
        raise InputError(f"setting {name}: {fault.problem}") from None


def _assign(tree: dict[str, Any], name: str, value: object) -> None:
    *groups, leaf = name.split(".")
    head = groups[0] if groups else leaf
    branch: Any = tree
    if head in Settings.model_fields:
        branch = tree["allocation"]
    elif head in Rules.model_fields:
        branch = tree["rules"]
    for group in groups:
        branch = branch.get(group) if isinstance(branch, dict) else None
    if not isinstance(branch, dict) or isinstance(branch.get(leaf, {}), dict):
        raise InputError(f"there is no setting {json.dumps(name)}; see `slotstream settings`")
    if isinstance(value, str) and isinstance(branch[leaf], tuple):
        value = tuple(part.strip() for part in value.split(",") if part.strip())
    branch[leaf] = None if value == "none" else value
