"""Reads a scenario folder."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from slotstream.errors import InputError
from slotstream.formats.airspace.geojson import read_geojson
from slotstream.formats.output import note_inputs
from slotstream.formats.reading import Reading, closest, quoted
from slotstream.formats.scenario import layout
from slotstream.formats.scenario.capacities import read_capacities
from slotstream.formats.scenario.joint_volumes import with_joint_entries
from slotstream.formats.scenario.names import match_flow_codes, match_letter_case, match_sets
from slotstream.formats.scenario.restrictions import read_regulations
from slotstream.formats.scenario.traffic import FlightRowCollector
from slotstream.formats.staging import recover
from slotstream.formats.text import cells
from slotstream.formats.text.decoding import read_json
from slotstream.network.run_size import RunSize
from slotstream.network.scenario import Scenario
from slotstream.revision.settings import named_settings
from slotstream.text import printable

_DESCRIPTION_TYPES = {
    "format": int,
    "name": str,
    "synthetic": bool,
    "encoding": str,
    "date_order": str,
    "settings": dict,
}
_EXPECTED = {int: "a whole number", str: "text", bool: "true or false", dict: "an object"}


def load_scenario(
    path: str | PathLike[str], *, encoding: str | None = None, date_order: str | None = None
) -> Scenario:
    """Read a scenario folder, or raise an `InputError` that lists its faults.

    `encoding` names the code page of files that are not Unicode. `date_order` (dmy, mdy or ymd)
    settles dates such as 01/02/2025. Warnings go to the log.
    """
    reading = Reading(encoding, date_order)
    scenario = read_scenario(Path(path), reading)
    reading.finish("; `slotstream validate` lists them all")
    return scenario


def read_scenario(folder: Path, reading: Reading, need_regulations: bool = True) -> Scenario:
    """Return all that is sound in a folder, and note the rest in `reading`."""
    files = find_files(folder, reading)
    about: dict[str, Any] = {}
    if layout.DESCRIPTION in files:
        about = _read_description(files[layout.DESCRIPTION], reading)
    traffic = FlightRowCollector(reading)
    for name, read in (
        ("flights.csv", traffic.read_flights),
        ("routes.csv", traffic.read_routes),
        ("entries.csv", traffic.read_entries),
        ("delays.csv", traffic.read_delays),
    ):
        if name in files:
            with reading.carrying_on():
                read(files[name])
    if spelling := _usual_spellings(traffic.entry_counts, files.get("entries.csv"), reading):
        traffic.respell(spelling)
    scenario = Scenario(
        traffic.plans(),
        delays=tuple(traffic.delays),
        filed_at=traffic.filed_at,
        name=about.get("name", printable(folder.resolve().name[:128])),
        synthetic=about.get("synthetic", False),
        settings=about.get("settings", {}),
    )
    size = RunSize()
    if "regulations.csv" in files:
        with reading.carrying_on():
            regulations, announced, *_ = read_regulations(
                files["regulations.csv"], reading, size=size
            )
            scenario = replace(scenario, regulations=regulations, announced_at=announced)
    elif need_regulations and "capacities.csv" not in files:
        problem = "there is no such file; write one, or let `slotstream regulate` propose one"
        reading.fault(problem, folder / "regulations.csv")
    if "capacities.csv" in files:
        with reading.carrying_on():
            declared, updates = read_capacities(
                files["capacities.csv"], reading, scenario.flights, size
            )
            scenario = replace(scenario, capacities=declared, capacity_updates=updates)
    if layout.AIRSPACES in files:
        with reading.carrying_on():
            scenario = replace(scenario, airspaces=read_geojson(files[layout.AIRSPACES], reading))
    scenario = match_letter_case(scenario, (v for v in traffic.entry_counts if v not in spelling))
    return with_joint_entries(match_flow_codes(match_sets(scenario, reading), reading))


def find_files(folder: Path, reading: Reading) -> dict[str, Path]:
    """Return the scenario's files by their usual names, whatever their letter case."""
    if not folder.is_dir():
        problem = "there is no such folder"
        if folder.exists():
            problem = (
                "is a file; expected a scenario folder, as `slotstream import` makes of a file"
            )
        raise InputError(problem, file=folder)
    recover(folder)
    try:
        present = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=folder) from None
    files: dict[str, Path] = {}
    for name in layout.FILES:
        for spelt in (
            name,
            f"{name}.gz",
            *(name.replace(".csv", s) for s in (".xlsx", ".parquet")),
        ):
            matches = [path for path in present if path.name.lower() == spelt]
            if len(matches) > 1:
                raise InputError(f"has {name} twice, in different letter case", file=folder)
            if matches:
                files.setdefault(name, matches[0])
    absent = {name.split(".")[0]: name for name in layout.FILES if name not in files}
    for path in present:
        meant = (
            closest(path.name.split(".")[0], absent, 0.66) if path not in files.values() else None
        )
        if meant and path.name[:3].lower() == meant[:3] and path.is_file() and meant != "scenario":
            reading.warn(
                f"{quoted(path.name)} is not read; is it meant to be {absent[meant]}?", folder
            )
    if "flights.csv" not in files:
        raise InputError("is not a scenario: it has no flights.csv", file=folder)
    note_inputs(*files.values())
    return files


def _read_description(path: Path, reading: Reading) -> dict[str, Any]:
    about = read_json(path, reading)
    if not isinstance(about, dict):
        raise InputError('expected an object such as {"format": 1}', file=path)
    for name, value in about.items():
        kind = _DESCRIPTION_TYPES.get(name)
        if kind and type(value) is not kind:
            raise InputError(f"expected {_EXPECTED[kind]}", file=path, field=name)
        if not kind and (meant := closest(name, _DESCRIPTION_TYPES, 0.8)):
            reading.warn(f"{quoted(name)} is not read; is it meant to be {meant}?", path)
    if about.get("format", layout.FORMAT) > layout.FORMAT:
        problem = f"version {about['format']} is newer than {layout.FORMAT}; upgrade Slotstream"
        raise InputError(problem, file=path, field="format")
    try:
        named_settings(about.get("settings", {}), own_code=False)
        reading.assume(about.get("encoding"), about.get("date_order"))
        if "name" in about:
            about["name"] = cells.text(" ".join(cells.trimmed(about["name"]).split()))
    except ValueError as error:
        raise InputError(str(error), file=path, field="name") from None
    except InputError as error:
        raise InputError(error.problem, file=path) from None
    return about


def _usual_spellings(
    counts: Mapping[str, int], path: Path | None, reading: Reading
) -> dict[str, str]:
    """Map each volume that is also written in another letter case to the commoner form."""
    usual: dict[str, str] = {}
    spelling = {}
    for volume, _ in Counter(dict(sorted(counts.items()))).most_common():
        if (first := usual.setdefault(volume.upper(), volume)) != volume:
            spelling[volume] = first
            reading.warn(f"{quoted(volume)} was read as {quoted(first)}", path)
    return spelling
