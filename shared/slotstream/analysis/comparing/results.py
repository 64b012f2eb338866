"""The result of running several methods or settings on one day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from slotstream.allocation.traits import Method
from slotstream.analysis.indicators import Indicators
from slotstream.revision.settings import RunSettings

# The three settings of Berling et al. (2024), table 1.
Setting = Literal["static", "reactionary", "disturbed"]
SETTING_TITLES: dict[Setting, str] = {
    "static": "Static",
    "reactionary": "With reactionary delay",
    "disturbed": "With reactionary and other delay",
}
BASELINES: tuple[Method, ...] = ("casa", "fpfs")


@dataclass(frozen=True)
class Case:
    """One run to make. Cases of a `series` differ in one value, and a chart joins them in order."""

    setting: Setting
    label: str
    series: str
    settings: RunSettings

    @property
    def method(self) -> Method:
        return self.settings.allocation.method


@dataclass(frozen=True)
class CaseResult:
    """A finished case. `solve_s` is the time in the method, over all revisions."""

    case: Case
    indicators: Indicators
    solve_s: float
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True)
class Comparison:
    """Runs on one day: of methods and reactionary weights, or of the settings for fairness."""

    kind: Literal["study", "fairness", "tolerance"]
    scenario_name: str
    synthetic: bool
    flights: int
    regulations: int
    runs: tuple[CaseResult, ...]
    notes: tuple[str, ...] = ()
    tolerance_runs: tuple[CaseResult, ...] = ()

    @property
    def cautions(self) -> list[str]:
        """One run speaks for each method, because the others would say much the same."""
        by_method: dict[Method, tuple[str, ...]] = {}
        for run in self.runs:
            by_method[run.case.method] = max(
                by_method.get(run.case.method, ()), run.cautions, key=len
            )
        return list(dict.fromkeys(text for texts in by_method.values() for text in texts))

    def sweep(self) -> "Comparison":
        """Return the runs at several tolerances, as a comparison of their own."""
        return replace(self, kind="tolerance", runs=self.tolerance_runs, tolerance_runs=())

    def title(self, setting: Setting) -> str:
        return (
            "Static, as the tolerance varies"
            if self.kind == "tolerance"
            else SETTING_TITLES[setting]
        )

    def baselines(self, runs: Sequence[CaseResult]) -> list[Method]:
        if self.kind == "tolerance":
            return []  # a baseline has several runs there
        return [name for name in BASELINES if any(run.case.method == name for run in runs)]

    def by_setting(self) -> dict[Setting, list[CaseResult]]:
        groups: dict[Setting, list[CaseResult]] = {}
        for run in self.runs:
            groups.setdefault(run.case.setting, []).append(run)
        return groups

    def reduction(self, run: CaseResult, baseline: Method) -> float | None:
        """Return the share of a baseline's total delay that a run in the same setting saves."""
        for other in self.runs if baseline in self.baselines(self.runs) else ():
            if (other.case.setting, other.case.method) == (run.case.setting, baseline):
                total_min = other.indicators.total_delay_min
                return 1 - run.indicators.total_delay_min / total_min if total_min else None
        return None
