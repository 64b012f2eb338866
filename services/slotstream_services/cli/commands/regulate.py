"""`slotstream regulate`: propose regulations for a day that has traffic but none."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slotstream.errors import InputError
from slotstream.network.scenario import Scenario
from slotstream.network.times import to_datetime
from slotstream_services.cli import hints
from slotstream_services.cli import reading as shared
from slotstream_services.cli.options import DAYS, ForceOption, ScenarioArgument

if TYPE_CHECKING:
    from slotstream.planning.hotspots import Hotspot

_ROWS_SHOWN = 25


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel=DAYS)(regulate)


def regulate(
    folder: ScenarioArgument,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The scenario to write, or a .csv file for the regulations alone.",
            show_default="only list them",
        ),
    ] = None,
    capacities: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Declared capacities: traffic_volume,rate.",
            show_default="the scenario's own",
        ),
    ] = None,
    mapped: shared.MapOption = None,
    sets: shared.SetsOption = None,
    share: Annotated[
        str | None,
        typer.Option(
            metavar="S",
            help="Where none is declared, capacity is this share of the peak hour: 0.9 or 90%.",
        ),
    ] = None,
    min_peak: Annotated[
        int, typer.Option(metavar="N", min=0, help="--share spares volumes with a lower peak hour.")
    ] = 10,
    volumes: shared.VolumesOption = None,
    top: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only the N worst overloads.")
    ] = None,
    anew: Annotated[
        bool, typer.Option("--replace", help="Drop the scenario's regulations first.")
    ] = False,
    force: ForceOption = False,
    encoding: shared.EncodingOption = None,
    date_order: shared.DateOrderOption = None,
) -> None:
    """Find where demand exceeds capacity, and propose regulations."""
    from slotstream.formats.scenario import read_scenario
    from slotstream.formats.scenario.capacities import read_capacities
    from slotstream.formats.scenario.checks import idle_restrictions
    from slotstream.formats.scenario.joint_volumes import with_joint_entries
    from slotstream.formats.scenario.layout import CAPACITIES
    from slotstream.formats.scenario.names import (
        match_airport_codes,
        match_letter_case,
        match_sets,
        read_sets,
    )
    from slotstream.formats.table.header import map_error, split_map
    from slotstream.planning.hotspots import find_hotspots

    fraction = None if share is None else _fraction(share)
    headings, others = split_map(mapped or (), CAPACITIES)
    if others:
        raise map_error(others[0], CAPACITIES)
    if (mapped or sets) and not capacities:
        raise InputError("--map and --sets apply to the file in --capacities, which is not given")
    with shared.watched_reading(encoding, date_order) as reading:
        scenario = read_scenario(folder, reading, need_regulations=False)
        if anew:
            scenario = replace(scenario, regulations=(), announced_at={})
        studied = scenario
        if capacities:
            declared, updates = read_capacities(
                capacities, reading, scenario.flights, mapped=headings
            )
            entered = {e.traffic_volume for plan in scenario.flights for e in plan.entries}
            studied = replace(scenario, capacities=declared, capacity_updates=updates)
            studied = match_sets(studied, reading, read_sets(sets, reading) if sets else None)
            studied = with_joint_entries(match_airport_codes(match_letter_case(studied, entered)))
    reading.raise_faults("; `slotstream validate` lists them all")
    if fraction is None and not studied.final_capacities():
        raise InputError("no capacity is declared; give --capacities FILE, or --share such as 0.9")
    idle = idle_restrictions(replace(studied, regulations=()))
    shared.print_warnings([*reading.warnings, *idle], _ROWS_SHOWN)

    found = find_hotspots(studied, fraction, min_peak, shared.volume_filter(volumes))[:top]
    _print_hotspots(found)
    if not found and fraction:
        shared.say(f"--share spares volumes whose peak is under {min_peak} an hour; see --min-peak")
    if scenario.regulations:
        shared.say(
            f"The {len(scenario.regulations):,} regulations already there stay; see --replace"
        )
    if out is None:
        shared.say("Nothing was written; add --out DIR")
    else:
        regulated = _with_capacities(_with_proposals(scenario, found), studied)
        declares = regulated.final_capacities() != scenario.final_capacities()
        _write(with_joint_entries(regulated), folder, out, force, declares)


def _with_proposals(scenario: Scenario, found: Sequence["Hotspot"]) -> Scenario:
    proposed = sorted((h.regulation for h in found), key=lambda r: (r.start, r.regulation_id))
    announced = {
        (hotspot.regulation.regulation_id, start): at
        for hotspot in found
        for start, at in hotspot.announced_at.items()
    }
    return replace(
        scenario,
        regulations=(*scenario.regulations, *proposed),
        announced_at={**scenario.announced_at, **announced},
    )


def _with_capacities(scenario: Scenario, given: Scenario) -> Scenario:
    """A volume keeps the scenario's own capacities unless others are given for it."""
    named = {capacity.traffic_volume for capacity in given.final_capacities()}
    own = (c for c in scenario.capacities if c.traffic_volume not in named)
    updates = (u for u in scenario.capacity_updates if u.capacity.traffic_volume not in named)
    return replace(
        scenario,
        capacities=(*own, *given.capacities),
        capacity_updates=(*updates, *given.capacity_updates),
    )


def _fraction(text: str) -> float:
    from slotstream.formats.text.cells import number

    try:
        value = number(0, 100)(text.strip().rstrip("% "))
    except ValueError:
        value = 0
    value /= 100 if "%" in text or value >= 10 else 1
    if not 0 < value <= 1:
        raise InputError("--share: expected a share above 0 and up to 1, such as 0.9 or 90%")
    return value


def _print_hotspots(found: Sequence["Hotspot"]) -> None:
    if not found:
        shared.say("Demand exceeds capacity nowhere, so no regulation is proposed")
        return
    shared.say(f"Regulations proposed: {len(found):,}. Demand and rate are entries an hour.")
    table = [("regulation", "traffic volume", "from (UTC)", "to", "demand", "rate", "queue")]
    for hotspot in found[:_ROWS_SHOWN]:
        regulation = hotspot.regulation
        low, *_, high = sorted(2 * [period.rate for period in regulation.periods])
        start, end = to_datetime(regulation.start), to_datetime(regulation.end)
        times = f"{start:%Y-%m-%d %H:%M}", f"{end:%H:%M}"
        rate = str(low) if low == high else f"{low}-{high}"
        figures = str(hotspot.peak_demand), rate, str(hotspot.queue)
        table.append((regulation.regulation_id, regulation.traffic_volume, *times, *figures))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        cells = zip(row, "<<<<>>>", widths, strict=True)
        shared.say("  " + "  ".join(f"{cell:{side}{width}}" for cell, side, width in cells))
    if len(found) > _ROWS_SHOWN:
        shared.say(f"  and {len(found) - _ROWS_SHOWN:,} more, with shorter queues")


def _write(scenario: Scenario, source: Path, out: Path, force: bool, declares: bool) -> None:
    """With `declares`, the scenario has other capacities than its `source`."""
    from slotstream.formats.output import output_file, output_folder
    from slotstream.formats.scenario import save_scenario
    from slotstream.formats.scenario.save import write_capacities, write_regulations

    if out.suffix.lower() == ".csv":
        with output_file(out, force) as file:
            write_regulations(scenario, file)
        shared.say(f"Written to {out}" + (", without the capacities" if declares else ""))
        return
    if out.resolve() == source.resolve():  # The user's other files stay as they were saved.
        with output_folder(out, force, "proposed regulations") as folder:
            write_regulations(scenario, folder / "regulations.csv")
            if declares:
                write_capacities(scenario, folder / "capacities.csv")
    else:
        save_scenario(scenario, out, force)
    shared.say(f"Written to {out}")
    shared.say("Next: " + hints.command("replay", out, "--out", "RESULTS"))
