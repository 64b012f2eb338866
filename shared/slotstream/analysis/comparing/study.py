"""Which runs a comparison is made of."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

from slotstream.allocation.fairness import Fairness
from slotstream.allocation.settings import Settings
from slotstream.allocation.traits import Method, traits_of
from slotstream.analysis.comparing.results import BASELINES, Case, Setting
from slotstream.network.times import MINUTE
from slotstream.revision.settings import RunSettings

METHODS: tuple[Method, ...] = (*BASELINES, "cg")
WEIGHTS = (0.0, 0.1, 0.5, 1.0, 2.0, 10.0, inf)

_CASA_WINDOWS_MIN = (5, 10, 20, 30)
_MORE_ENTRIES = (0, 1, 2, 3)

# By setting of `Fairness`: its series, a point's label, and its values from mild to strict.
_FAIRNESS: dict[str, tuple[str, str, tuple[float, ...]]] = {
    "delay_exponent": ("Delay exponent", "exponent {:g}", (1.2, 1.5, 2)),
    "max_extra_delay_min": ("Most minutes beyond fpfs", "fpfs + {:g} min", (30, 15, 5, 0)),
    "operator_balance": ("Operator balance", "balance {:g}", (0.5, 1, 2)),
}
# docs/benchmarks/savings.md gives the reasons.
_RECOMMENDED = Fairness(delay_exponent=1.5, max_extra_delay_min=15, operator_balance=1)


def study_cases(
    base: RunSettings, setting: Setting, methods: Sequence[Method], weights: Sequence[float]
) -> Iterator[Case]:
    """Yield each method, at each reactionary weight where that can make a difference."""
    for method in methods:
        if setting == "static" or not traits_of(method).weighs_costs or not weights:
            yield case(base, setting, method, method, {"method": method})
            continue
        for weight in weights:
            changes = {"method": method, "reactionary_weight": weight}
            yield case(base, setting, f"{method} C={weight:g}", method, changes)


def fairness_cases(base: RunSettings, setting: Setting) -> Iterator[Case]:
    """Yield both baselines, plain `cg`, and `cg` with each setting for fairness, then mixes."""
    for method in METHODS:
        yield case(base, setting, method, method, {"method": method, "fairness": Fairness()})
    for name, (series, label, values) in _FAIRNESS.items():
        for value in values:
            changes = {"method": "cg", "fairness": {name: value}}
            yield case(base, setting, label.format(value), series, changes)
    yield case(
        base, setting, "recommended", "Recommended", {"method": "cg", "fairness": _RECOMMENDED}
    )
    if base.allocation.fairness != Fairness():
        yield case(base, setting, "as set", "As set", {"method": "cg"})


def tolerance_cases(base: RunSettings, methods: Sequence[Method]) -> Iterator[Case]:
    """Yield each method from strict to lax: CASA by its window, others by the rolling rule."""
    allocation = base.allocation
    for method in methods:
        if not traits_of(method).keeps_limits:
            for window_min in _CASA_WINDOWS_MIN:
                casa = allocation.casa.model_copy(update={"window_s": window_min * MINUTE})
                changes = {"method": method, "casa": casa}
                yield case(base, "static", f"{method}, {window_min} min", method, changes)
            continue
        for more in _MORE_ENTRIES:
            # The longest window keeps its tolerance, or the rate itself would rise.
            rolling = allocation.capacity.rolling
            tolerances = tuple(
                own if length == max(rolling.windows_min) else more
                for length, own in zip(rolling.windows_min, rolling.tolerances, strict=True)
            )
            rolling = rolling.model_copy(update={"tolerances": tolerances})
            capacity = allocation.capacity.model_copy(
                update={"model": "rolling", "rolling": rolling}
            )
            changes = {"method": method, "capacity": capacity}
            yield case(base, "static", f"{method}, +{more}", method, changes)


def case(
    base: RunSettings, setting: Setting, label: str, series: str, changes: Mapping[str, object]
) -> Case:
    """Return a run of `base` in one of the paper's settings, with changes to its allocation."""
    update = {
        "allocation": Settings.model_validate({**dict(base.allocation), **changes}),
        "reactionary": setting != "static",
        "delays": setting == "disturbed",
        "knock_on_forecast_only": base.knock_on_forecast_only and setting == "disturbed",
    }
    return Case(setting, label, series, base.model_copy(update=update))
