"""What `slotstream replay` does with one day or many, and shows meanwhile."""

import io
import sys
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from slotstream.allocation.registry import load_method
from slotstream.allocation.traits import Method
from slotstream.analysis.preparation import PreparedDay
from slotstream.errors import InputError, SlotstreamError
from slotstream.network.times import format_utc
from slotstream.revision.replay import replay as replay_in_memory
from slotstream.revision.results import Outcome
from slotstream_services.cli import hints
from slotstream_services.cli.days import load_day
from slotstream_services.cli.results import check_destination, deliver
from slotstream_services.cli.solver_progress import LOG_EVERY_S, describe_gap
from slotstream_services.local.replays import Tend, Via, replay_day, side_by_side, venue
from slotstream_services.replay.player import Playback
from slotstream_services.replay.script import ReplayScript
from slotstream_services.runtime.config import Config
from slotstream_services.runtime.memory import collect_rarely
from slotstream_services.store.database import Database, StoreUnavailable
from slotstream_services.store.runs import Run
from slotstream_services.store.state import load_stats

_REFRESH_S = 0.25
_SWITCH_EVERY_S = 0.001


@dataclass(frozen=True)
class ReplayRequest:
    given: Mapping[str, object]
    via: Via
    speed: float | None
    beside: Method | None
    force: bool
    run_id: str | None
    skip_finished: bool


def replay_one(day: PreparedDay, out: Path, request: ReplayRequest) -> None:
    # A thread that talks to a server would wait 5 ms for its turn after each answer.
    sys.setswitchinterval(_SWITCH_EVERY_S)
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        script = ReplayScript.of(day.scenario, day.settings, request.run_id)
        config, tend = stack.enter_context(venue(request.via))
        if request.via == "embedded":
            load_method(day.settings.allocation.method)
        with _if_interrupted(f"The same command resumes run {script.run_id}."):
            outcome = _replay(script, request, config, tend)
        # The servers stop while the results are written.
        stopping = thread.submit(stack.pop_all().close)
        _finish(script, outcome, out, request)
        stopping.result()


def replay_many(paths: Sequence[Path], out: Path, request: ReplayRequest, workers: int) -> None:
    """Each day's results go to a folder of its name. A day that fails does not stop the others."""
    names = [path.resolve().name for path in paths]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"two scenarios are named {repeated[0]}, and would share a result folder")
    if request.run_id is not None:
        raise InputError("--run-id names one run; leave it out when replaying several days")
    for path, name in zip(paths, names, strict=True):
        if not path.is_dir():
            raise InputError("is not a scenario folder", file=path)
        check_destination(out / name, request.force)
    workers = min(workers, len(paths))
    failures: list[SlotstreamError] = []
    advice = "The same command with --skip-finished carries on."
    with _if_interrupted(advice), venue(request.via, workers) as (config, tend), _bar() as bar:
        task = bar.add_task("Days", total=len(paths), clock="")
        jobs = [
            partial(_job, p, out / n, request, config) for p, n in zip(paths, names, strict=True)
        ]
        for index, result in side_by_side(jobs, workers, tend):
            if isinstance(result, SlotstreamError):
                failures.append(result)
                bar.console.print(f"error: {names[index]}: {result}")
            else:
                print(result, flush=True)
            bar.advance(task)
    if failures:
        kind = InputError if all(isinstance(f, InputError) for f in failures) else SlotstreamError
        raise kind(f"{len(failures)} of {len(paths)} days were not replayed")


def _job(path: Path, out: Path, request: ReplayRequest, config: Config) -> str:
    """Replay a day in another process, and return what it would have printed."""
    collect_rarely(one_day=True)
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(printed):
        day = load_day(path, request.given)
        script = ReplayScript.of(day.scenario, day.settings, request.run_id)
        _finish(script, _replay(script, request, config, lambda: None, logged=False), out, request)
    return printed.getvalue()


def _replay(
    script: ReplayScript, request: ReplayRequest, config: Config, tend: Tend, *, logged: bool = True
) -> Outcome:
    """Show a bar on a terminal. Elsewhere write a line every few seconds, if `logged`."""
    with _bar() as bar, Database.open(config.require_database()) as database:
        task = bar.add_task("Revisions", total=len(script.ticks), clock="")
        every_s = _REFRESH_S if bar.console.is_terminal else LOG_EVERY_S
        due = time.monotonic() + every_s

        def show(run: Run) -> None:
            nonlocal due
            tend()
            bar.update(task, completed=run.revision)
            if time.monotonic() < due:
                return
            due, state = time.monotonic() + every_s, _state_of(database, run)
            bar.update(task, clock=state)
            if logged and not bar.console.is_terminal:
                bar.console.print(f"Revision {run.revision:,} of {len(script.ticks):,}: {state}")

        playback = Playback(
            request.speed, request.force, show, bar.console.print, request.skip_finished
        )
        return replay_day(config, request.via, script, playback)


def _state_of(database: Database, run: Run) -> str:
    """Return a run's time, with its latest cost, bound and gap if the store can be read."""
    if run.clock is None:
        return "solving the first"
    figures = []
    with suppress(StoreUnavailable), database.read() as connection:
        for stats in load_stats(connection, run.run_id, since=run.revision)[:1]:
            figures = describe_gap(
                stats.cost_min, stats.lower_bound_min, run.settings.allocation.cost
            )
    return ", ".join([format_utc(run.clock), *figures])


def _finish(script: ReplayScript, outcome: Outcome, out: Path, request: ReplayRequest) -> None:
    deliver(outcome, out, request.force, _rival(script, request.beside) if request.beside else None)
    print("Monitor:", hints.command("monitor", "--run", script.run_id))


def _rival(script: ReplayScript, method: Method) -> Outcome:
    allocation = script.settings.allocation.model_copy(update={"method": method})
    settings = script.settings.model_copy(update={"allocation": allocation})
    with _bar() as bar:
        task = bar.add_task(f"The same day by {method}", total=len(script.ticks), clock="")
        return replay_in_memory(script.scenario, settings, on_revision=lambda *_: bar.advance(task))


@contextmanager
def _if_interrupted(advice: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        print(f"Interrupted. {advice}", file=sys.stderr)
        raise


@contextmanager
def _bar() -> Iterator[Progress]:
    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns,
        TextColumn("{task.fields[clock]}"),
        console=console,
        transient=True,
        refresh_per_second=1 / _REFRESH_S,
        redirect_stdout=sys.stdout.isatty(),
        disable=not console.is_terminal,
    ) as bar:
        yield bar
