"""The options and steps that every `slotstream import` command has."""

import inspect
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from slotstream.errors import InputError
from slotstream.network.fields import MAX_RATE, MAX_TAXI_MIN
from slotstream.network.flights import DEFAULT_TAXI_MIN, FlightPlan
from slotstream.network.scenario import Delay, Scenario
from slotstream_services.cli import hints
from slotstream_services.cli import reading as shared
from slotstream_services.cli.options import ForceOption

if TYPE_CHECKING:
    from slotstream.formats.importers.assemble import RegulationFiles
    from slotstream.formats.importers.job import Job

Traffic = tuple[Sequence[FlightPlan], Sequence[Delay]]

_AIRSPACES, _REGULATIONS = "Airspaces", "Regulations"
_WARNINGS_SHOWN = 10
_NO_TABLE = "--map applies here to a table in --regulations, which is not given"


def _option(
    metavar: str | None, about: str, panel: str | None = None, *names: str, **more: Any
) -> Any:
    return typer.Option(*names, metavar=metavar, help=about, rich_help_panel=panel, **more)


@dataclass(frozen=True, kw_only=True)
class Common:
    out: Annotated[Path, _option("SCENARIO", "The scenario folder to write.")]
    date: Annotated[
        str | None, _option("YYYY-MM-DD", "The day to take, or the day of clock times.")
    ] = None
    taxi_min: Annotated[
        int, _option("MIN", "Taxi time where the file has none.", min=0, max=MAX_TAXI_MIN)
    ] = DEFAULT_TAXI_MIN
    area: Annotated[
        str | None,
        _option(
            "PREFIXES",
            "Departures from other airports are exempt: 'EG,EI', or 'all'.",
            show_default="Europe",
        ),
    ] = None
    skip_bad_rows: Annotated[
        bool, _option(None, "Leave faulty rows out, and report them.", None, "--skip-bad-rows")
    ] = False
    force: ForceOption = False
    airspace: Annotated[
        list[Path] | None,
        _option(
            "FILE...", "GeoJSON; or NEST .are or .gar with .sls or .gsl, and .spc.", _AIRSPACES
        ),
    ] = None
    volumes: Annotated[
        list[str] | None, _option("PATTERN", "Only these airspaces, such as 'LF*'.", _AIRSPACES)
    ] = None
    name_property: Annotated[
        str | None, _option("NAME", "GeoJSON property of the name.", _AIRSPACES)
    ] = None
    lower_property: Annotated[
        str | None, _option("NAME", "GeoJSON property of the lower level.", _AIRSPACES)
    ] = None
    upper_property: Annotated[
        str | None, _option("NAME", "GeoJSON property of the upper level.", _AIRSPACES)
    ] = None
    regulations: Annotated[
        list[Path] | None, _option("FILE", "A table, a B2B reply or FAA advisories.", _REGULATIONS)
    ] = None
    mapped: shared.MapOption = None
    sets: shared.SetsOption = None
    rates: Annotated[
        Path | None,
        _option("FILE", "Rates that a reply or list lacks: regulation_id,rate.", _REGULATIONS),
    ] = None
    rate: Annotated[
        int | None,
        _option(
            "N",
            "Entries an hour where a reply or list has none.",
            _REGULATIONS,
            min=0,
            max=MAX_RATE,
        ),
    ] = None
    by_location: Annotated[
        bool,
        _option(
            None,
            "Apply a B2B regulation to its whole airspace or airport.",
            _REGULATIONS,
            "--by-location",
        ),
    ] = False
    encoding: shared.EncodingOption = None
    date_order: shared.DateOrderOption = None

    def split_map(self) -> tuple[dict[str, str], list[str]]:
        """Return the headings that --map gives for the regulations, and its other pairs."""
        from slotstream.formats.scenario.layout import REGULATIONS
        from slotstream.formats.table.header import split_map

        return split_map(self.mapped or (), REGULATIONS if self.regulations else ())


def with_common_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Common` in place of the command's first parameter."""
    common = inspect.signature(Common).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @wraps(command)
    def expanded(**values: Any) -> None:
        command(Common(**{name: values.pop(name) for name in common}), **values)

    parameters = [*own, *common.values()]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


class ImportCommand(TyperCommand):
    """Lets one `--airspace` take several files, as a shell pattern gives them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        from slotstream.formats.airspace.files import SUFFIXES
        from slotstream.formats.text.archives import inner_suffix

        # If the traffic file did not come first, it may follow the airspaces.
        takes_any = bool(args) and not args[0].startswith("-")
        spread: list[str] = []
        for arg in args:
            listing = spread[-2:-1] == ["--airspace"] or "".join(spread[-1:]).startswith(
                "--airspace="
            )
            if listing and arg[:1] != "-" and (takes_any or inner_suffix(Path(arg)) in SUFFIXES):
                spread.append("--airspace")
            spread.append(arg)
        return super().parse_args(ctx, spread)


def run_import(
    common: Common,
    files: Sequence[Path],
    read: Callable[[list[Path], "Job", "RegulationFiles"], Traffic | None],
    may_lack_flights: bool = False,
    maps_traffic: bool = False,
) -> None:
    """Read everything, and only then write. `read` returns None if the files hold no traffic.

    With `maps_traffic`, `read` takes the pairs of --map that are not for the regulations.
    """
    from slotstream.formats.airspace import load_airspaces
    from slotstream.formats.airspace.properties import Properties
    from slotstream.formats.importers.assemble import RegulationFiles, assemble
    from slotstream.formats.importers.b2b_regulations import RateOptions
    from slotstream.formats.importers.job import Job
    from slotstream.formats.output import check_output, note_inputs
    from slotstream.formats.scenario.layout import FILES, REGULATIONS
    from slotstream.formats.scenario.names import read_sets
    from slotstream.formats.table.header import map_error

    day, area, paths = _day(common.date), _area(common.area), list(dict.fromkeys(files))
    note_inputs(*paths, *common.airspace or (), *common.regulations or ())
    headings, others = common.split_map()
    if others and not maps_traffic:
        raise map_error(others[0], REGULATIONS) if common.regulations else InputError(_NO_TABLE)
    if not may_lack_flights:
        check_output(common.out, common.force, FILES)
    with shared.watched_reading(common.encoding, common.date_order) as reading:
        job = Job(reading, (), day, common.taxi_min, common.skip_bad_rows)
        if common.sets:
            note_inputs(common.sets)
            job.aerodrome_sets = read_sets(common.sets, reading)
        if common.airspace:
            named = Properties(common.name_property, common.lower_property, common.upper_property)
            wanted = shared.volume_filter(common.volumes)
            airspaces = load_airspaces(common.airspace, reading, named)
            job.airspaces = [airspace for airspace in airspaces if wanted(airspace.traffic_volume)]
            if not job.airspaces:
                raise InputError("--volumes matches none of the airspaces")
        regulations = RegulationFiles(
            job, RateOptions(common.rates, common.rate, common.by_location), headings
        )
        for path in dict.fromkeys(common.regulations or ()):
            regulations.read(path)
        with job.reading_rows():
            traffic = read(paths, job, regulations)
        plans, delays = traffic or ((), ())
        name = paths[0].name.split(".")[0] + (f", {day}" if day else "")
        scenario = assemble(plans, job, regulations, name, area, delays)
    shared.print_warnings(reading.warnings, _WARNINGS_SHOWN)
    for line in job.report.lines():
        shared.say(line)
    if traffic is None:
        _save_regulations(scenario, job, common)
    elif not plans:
        problem = f"holds no usable flight{f' on {day}' if day else ''}"
        if job.other_days:
            problem += f"; its flights leave from {min(job.other_days)} to {max(job.other_days)}"
        raise InputError(problem, file=paths[0])
    else:
        _save(scenario, job, common)


def _save(scenario: Scenario, job: "Job", common: Common) -> None:
    from slotstream.formats.importers.report import REPORT_FILE
    from slotstream.formats.scenario import save_scenario
    from slotstream.formats.scenario.checks import idle_restrictions

    save_scenario(scenario, common.out, common.force, {REPORT_FILE: job.report.as_csv()})
    shared.say(f"Written to {common.out}, with every correction and omission in {REPORT_FILE}")
    shared.print_summary(scenario)
    idle = list(idle_restrictions(scenario))
    shared.print_warnings(idle, _WARNINGS_SHOWN, "; `slotstream validate` lists them all")
    if idle and not common.by_location and (common.rate is not None or common.rates):
        shared.say("Note: --by-location applies B2B regulations to airspaces of the same location")
    out = shlex.quote(str(common.out))
    if scenario.regulations:
        shared.say("Next: " + hints.command("replay", out, "--out", "RESULTS"))
    else:
        shared.say("Next: " + hints.command("regulate", out, "--share", 0.9, "--out", "REGULATED"))


def _save_regulations(scenario: Scenario, job: "Job", common: Common) -> None:
    from slotstream.formats.importers.report import REPORT_FILE
    from slotstream.formats.output import output_file, output_folder
    from slotstream.formats.scenario.save import write_regulations

    target = common.out
    if target.suffix.lower() == ".csv":
        with output_file(target, common.force) as file:
            write_regulations(scenario, file)
    else:
        with output_folder(target, common.force, "regulations") as folder:
            write_regulations(scenario, folder / "regulations.csv")
            (folder / f"regulations-{REPORT_FILE}").write_text(
                job.report.as_csv(), encoding="utf-8"
            )
        target /= "regulations.csv"
    shared.say(f"Written to {target}: {len(scenario.regulations):,} regulations, and no flights")


def _day(text: str | None) -> date | None:
    from slotstream.formats.text import moments

    try:
        return None if text is None else moments.day(text.strip())
    except ValueError as error:
        raise InputError(f"--date: {error}") from None


def _area(text: str | None) -> Sequence[str] | None:
    from slotstream.geo.airports import EUROPE

    if text is None:
        return None
    named = {"ALL": (), "EUROPE": EUROPE}
    prefixes = text.upper().replace(",", " ").replace("*", "").split()
    if len(prefixes) == 1 and prefixes[0] in named:
        return named[prefixes[0]]
    if not prefixes or not all(prefix.isalpha() and len(prefix) <= 4 for prefix in prefixes):
        raise InputError("--area: expected ICAO prefixes such as EG,EI, or europe, or all")
    return prefixes
