"""The library's public face: load a day, then solve, replay or compare. See `slotstream`."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from slotstream.allocation.own_method import name_of
from slotstream.allocation.registry import offering
from slotstream.allocation.traits import Method
from slotstream.analysis import indicators
from slotstream.analysis.cautions import cautions
from slotstream.analysis.comparing import comparison_folder
from slotstream.analysis.comparing.results import Comparison, Setting
from slotstream.analysis.comparing.running import compare as run_comparison
from slotstream.analysis.preparation import PreparedDay, prepare_day
from slotstream.analysis.result_folder import summarise, write_results
from slotstream.errors import InputError
from slotstream.formats.reading import Reading
from slotstream.formats.results import ALLOCATION_COLUMNS, SLOT_COLUMNS, allocation_rows, slot_rows
from slotstream.formats.scenario import read_scenario
from slotstream.network.rules import RuleSet
from slotstream.network.scenario import Scenario
from slotstream.network.updates import CtotUpdate
from slotstream.revision import static
from slotstream.revision.policies import PolicyName
from slotstream.revision.replay import replay as replay_in_memory
from slotstream.revision.results import Outcome, RevisionStats
from slotstream.revision.settings import given_values, named_settings

Day = Scenario | str | PathLike[str]
Options = Mapping[str, object]
# A name, or the user's own function, class or object.
AnyMethod = Method | object

_TIMES = frozenset(
    ("eobt", "etot", "ctot", "cto", "slot_time", "entry_time", "start", "end", "time", "issued_at")
)


class Result:
    """A solved or replayed day, as `solve` and `replay` return it.

    Each table is a pandas data frame, made when it is first read. Times are UTC timestamps, and
    NaT where there is none. A column's name ends in its unit.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    def __repr__(self) -> str:
        return (
            "<Result of {kind} by {method}: {flights:,} flights, {delayed:,} delayed, "
            "{primary_delay_min:,.0f} min>".format_map(self.summary)
        )

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The day's indicators and the settings used, as in summary.json."""
        return summarise(self._outcome)

    @cached_property
    def allocations(self) -> pd.DataFrame:
        """A row for each flight, as in allocations.csv."""
        return _frame(ALLOCATION_COLUMNS, allocation_rows(self._outcome))

    @cached_property
    def slots(self) -> pd.DataFrame:
        """A row for each slot held, as in slots.csv."""
        return _frame(SLOT_COLUMNS, slot_rows(self._outcome.allocations))

    @cached_property
    def regulations(self) -> pd.DataFrame:
        """The indicators of each regulation, the most delay first."""
        return _records(indicators.RegulationIndicators, indicators.by_regulation(self._outcome))

    @cached_property
    def operators(self) -> pd.DataFrame:
        """The indicators of each operator, the most delay first."""
        return _records(indicators.OperatorIndicators, indicators.by_operator(self._outcome))

    @cached_property
    def revisions(self) -> pd.DataFrame:
        """A row for each revision of a replay, as in revisions.csv."""
        frame = _frame(RevisionStats._fields, self._outcome.revisions)
        return frame.astype({"lower_bound_min": float})

    @cached_property
    def updates(self) -> pd.DataFrame:
        """Every CTOT update of a replay, in order."""
        return _records(CtotUpdate, self._outcome.updates)

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that the command writes, report.html included.

        Raises `InputError` if other files are in the way, unless `force` is set.
        """
        write_results(self._outcome, folder, force)


class Study:
    """Several runs on one day, as `compare` returns them: a row of `table` for each."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison

    def __repr__(self) -> str:
        return f"<Study of {len(self._comparison.runs)} runs>"

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each run, as in comparison.csv."""
        frame = _frame(comparison_folder.COLUMNS, comparison_folder.rows(self._comparison))
        return frame.astype({name: float for name in frame if str(name).startswith("reduction")})

    @cached_property
    def tolerances(self) -> pd.DataFrame:
        """A row for each method and tolerance, as in tolerances.csv. It may be empty."""
        return _frame(comparison_folder.COLUMNS, comparison_folder.rows(self._comparison.sweep()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What had to be made up or left out because the day lacks it."""
        return self._comparison.notes

    def save(self, folder: str | PathLike[str], *, force: bool = False) -> None:
        """Write the folder that `slotstream compare` writes."""
        comparison_folder.write_comparison(self._comparison, folder, force)


def load(folder: str | PathLike[str]) -> Scenario:
    """Read a scenario folder.

    Args:
        folder: A folder with flights.csv and regulations.csv, and optionally the other files.

    Raises:
        InputError: A file is faulty. The message names the file, line and field.
    """
    reading = Reading()
    scenario = read_scenario(Path(folder), reading)
    _warn(map(str, reading.warnings))
    reading.raise_faults("; `slotstream validate` lists them all")
    return scenario


def solve(
    day: Day,
    method: AnyMethod | None = None,
    *,
    reactionary_weight: float | None = None,
    deadline_s: float | None = None,
    options: Options | None = None,
    policy: PolicyName | None = None,
) -> Result:
    """Allocate a day once, with every plan and regulation known and no delay events.

    Args:
        day: A scenario, or the path of its folder.
        method: `cg` (the optimiser, and the default), `casa`, `fpfs`, `chronological`, `repair`,
            or your own: a function that takes an `AllocationProblem`, or an object with such an
            `allocate`.
        reactionary_weight: The cost of a minute of reactionary delay, in minutes of primary delay.
            By default it is the policy's.
        deadline_s: Seconds after which `cg` stops searching and returns its best allocation.
        options: Settings by the names that `slotstream settings` lists, such as `tis_min`.
        policy: `balanced`, the default, or `paper`. Other settings override it.

    Returns:
        The verified allocation, with its indicators.

    Raises:
        InputError: The folder or a setting is faulty, or `options` contradicts an argument.
    """
    if deadline_s is not None and not deadline_s >= 0:
        raise InputError("expected a number of seconds from 0", field="deadline_s")
    with _named_if_given(method) as name:
        scenario, settings, _ = _prepared(
            day,
            options,
            None,
            method=name,
            reactionary_weight=reactionary_weight,
            policy=policy,
        )
        outcome = static.solve(scenario, settings, deadline_s)
        _warn(cautions(outcome))
    return Result(outcome)


def replay(
    day: Day,
    method: AnyMethod | None = None,
    *,
    reactionary_weight: float | None = None,
    rules: RuleSet | None = None,
    options: Options | None = None,
    policy: PolicyName | None = None,
) -> Result:
    """Run a day revision by revision, in memory: the services' logic, with nothing stored.

    Args:
        day: A scenario, or the path of its folder.
        method: `cg` (the optimiser, and the default), `casa`, `fpfs`, `chronological`, `repair`,
            or your own: a function that takes an `AllocationProblem`, or an object with such an
            `allocate`.
        reactionary_weight: The cost of a minute of reactionary delay, in minutes of primary delay.
            By default it is the policy's.
        rules: `operational`, the default, or `paper`, which never improves an issued CTOT.
        options: Settings by the names that `slotstream settings` lists, such as `tis_min`.
        policy: `balanced`, the default, or `paper`. Other settings override it.

    Returns:
        The final allocation, with every revision and CTOT update.

    Raises:
        InputError: The folder or a setting is faulty, or `options` contradicts an argument.
    """
    with _named_if_given(method) as name:
        scenario, settings, _ = _prepared(
            day,
            options,
            rules,
            method=name,
            reactionary_weight=reactionary_weight,
            policy=policy,
        )
        outcome = replay_in_memory(scenario, settings)
        _warn(cautions(outcome))
    return Result(outcome)


def compare(
    day: Day,
    methods: Sequence[AnyMethod] | None = None,
    *,
    reactionary_weights: Sequence[float] | None = None,
    settings: Sequence[Setting] | None = None,
    fairness: bool = False,
    rules: RuleSet | None = None,
    options: Options | None = None,
    policy: PolicyName | None = None,
    jobs: int = 1,
    tolerances: bool | None = None,
) -> Study:
    """Run several methods on one day, as `slotstream compare` does.

    Args:
        day: A scenario, or the path of its folder.
        methods: Names, or your own methods. By default they are `casa`, `fpfs` and `cg`.
        reactionary_weights: The weights at which methods that price reactionary delay are run.
        settings: Which of the study's settings to run, such as `static` or `reactionary`.
        fairness: Compare the fairness settings of `cg` instead of methods.
        rules: `operational`, the default, or `paper`, which never improves an issued CTOT.
        options: Settings by the names that `slotstream settings` lists, such as `tis_min`.
        policy: `balanced`, the default, or `paper`. Other settings override it.
        jobs: Runs at a time. More than one starts processes, so a script must then call this
            under `if __name__ == "__main__":`.
        tolerances: Also run each method at several tolerances, to set delay against peak load.
            By default this is done under the rolling rule.

    Returns:
        The study, with a row for each run.

    Raises:
        InputError: The folder, a method or a setting is faulty.
    """
    scenario, base, _ = _prepared(day, options, rules, policy=policy)
    with _named(methods or ()) as names:
        comparison = run_comparison(
            scenario,
            base,
            methods=names,
            weights=None if reactionary_weights is None else list(map(float, reactionary_weights)),
            settings=settings,
            fairness=fairness,
            tolerances=tolerances,
            jobs=jobs,
        )
    _warn(comparison.cautions)
    return Study(comparison)


def _warn(texts: Iterable[str]) -> None:
    """Warn at the caller's line, however many of this module's functions lie between."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals is globals():
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, stacklevel=level)


@contextmanager
def _named(methods: Sequence[AnyMethod]) -> Iterator[list[Method]]:
    """Yield the methods' names, under which the user's own objects can be found meanwhile."""
    names = [each if isinstance(each, str) else name_of(each) for each in methods]
    own: dict[str, object] = {}
    for name, each in zip(names, methods, strict=True):
        if not isinstance(each, str) and own.setdefault(name, each) is not each:
            raise InputError(f"two methods are called {name}; give each its own `name`")
    with offering(own):
        yield names


@contextmanager
def _named_if_given(method: AnyMethod | None) -> Iterator[Method | None]:
    with _named([] if method is None else [method]) as names:
        yield names[0] if names else None


def _prepared(
    day: Day, options: Options | None, rules: RuleSet | None, **arguments: object
) -> PreparedDay:
    stated = {name: value for name, value in arguments.items() if value is not None}
    given = given_values(options or {}, stated, rules)
    named_settings(given)  # so that a mistake is refused before the day is read
    prepared = prepare_day(day if isinstance(day, Scenario) else load(day), given)
    _warn(prepared.cautions)
    return prepared


def _records(kind: Any, records: Iterable[Any]) -> pd.DataFrame:
    return _frame([field.name for field in fields(kind)], map(astuple, records))


def _frame(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows), columns=list(columns))
    for name in _TIMES.intersection(columns):
        # Rows made for files hold ISO 8601 text, and the others seconds since 1970.
        if pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = pd.to_datetime(frame[name], unit="s", utc=True).dt.as_unit("s")
        else:
            frame[name] = pd.to_datetime(frame[name], format="ISO8601", utc=True).dt.as_unit("s")
    return frame
