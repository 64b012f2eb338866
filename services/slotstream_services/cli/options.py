"""Options that several commands share, and the settings that they stand for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from slotstream.allocation.capacity import CapacityModel
from slotstream.allocation.delay_cost import CostModel
from slotstream.allocation.traits import METHODS, Method
from slotstream.errors import InputError
from slotstream.network.rules import RuleSet
from slotstream.revision.policies import PolicyName
from slotstream.revision.settings import given_values, named_settings

# The headings of `slotstream --help`.
DAYS = "Prepare a day"
ALLOCATE = "Allocate and study"
LIVE = "Run live"
RUNS = "Stored runs"
PANELS = (DAYS, ALLOCATE, LIVE, RUNS)

ScenarioArgument = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario folder.", show_default=False)
]
OutOption = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The folder to write.", show_default=False)
]
ForceOption = Annotated[
    bool,
    typer.Option("--force", help="Write even if files are in the way."),
]
MethodOption = Annotated[
    Method,
    typer.Option(
        "--method",
        metavar="M",
        help=f"How slots are allocated: {', '.join(METHODS)}, or your own as MODULE:NAME.",
    ),
]
_FROM_POLICY = "the policy's"
PolicyOption = Annotated[
    PolicyName,
    typer.Option(
        "--policy",
        help="A group of settings: paper repeats the published study. "
        "Other flags and --set override it.",
    ),
]
CostOption = Annotated[
    CostModel | None,
    typer.Option(
        "--cost",
        help="Price delay in minutes, on one curve, or by aircraft.",
        show_default=_FROM_POLICY,
    ),
]
WeightOption = Annotated[
    float | None,
    typer.Option(
        "--reactionary-weight",
        metavar="C",
        help="Cost of a minute of reactionary delay, or inf.",
        show_default=_FROM_POLICY,
    ),
]
GapOption = Annotated[float, typer.Option("--gap", help="Proven relative gap at which cg stops.")]
EffortOption = Annotated[
    float,
    typer.Option("--effort", metavar="X", help="Multiplies the work that cg may spend on the gap."),
]
RerouteOption = Annotated[bool, typer.Option("--reroute", help="Choose route and delay together.")]
CapacityModelOption = Annotated[
    CapacityModel | None,
    typer.Option(
        "--capacity-model", help="What capacity is counted in.", show_default=_FROM_POLICY
    ),
]
MaxDelayOption = Annotated[
    int | None,
    typer.Option("--max-delay", metavar="MIN", help="Cancel a flight that would wait longer."),
]
RulesOption = Annotated[RuleSet, typer.Option("--rules", help="How issued slots are revised.")]
TimeLimitOption = Annotated[
    float, typer.Option("--time-limit", metavar="SECONDS", help="Most time for one model.")
]
OwnSetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any of the settings that --help lists."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Any setting listed by `slotstream settings --all`."
    ),
]


# The parameters that stand for settings, in any command that has them. A `no_` one turns it off.
SETTING_OF = {
    **{name: name for name in ("method", "policy", "cost", "gap", "effort", "reroute", "cold")},
    "reactionary_weight": "reactionary_weight",
    "capacity_model": "capacity.model",
    "max_delay": "max_delay_min",
    "no_reactionary": "reactionary",
    "no_delays": "delays",
}


def given_settings(context: typer.Context) -> dict[str, object]:
    """Return the settings that a command was given, by name. An untyped option gives none."""
    typed = {
        parameter: value
        for parameter, value in context.params.items()
        if (source := context.get_parameter_source(parameter)) and source.name == "COMMANDLINE"
    }
    flags = {
        name: False if parameter.startswith("no_") else typed[parameter]
        for parameter, name in SETTING_OF.items()
        if parameter in typed
    }
    given = given_values(split_assignments(typed.get("assignments")), flags, typed.get("rules"))
    named_settings(given)  # so that a mistake is refused before any work
    return given


def split_assignments(assignments: Sequence[str] | None) -> dict[str, str]:
    values = {}
    for assignment in assignments or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set {assignment}: expected NAME=VALUE")
        values[name.replace("-", "_")] = text
    return values
