"""Time and memory of reading a day: `python -m benchmarks.importing [SCENARIO]`.

The day, synthetic unless a folder is given, is written as a scenario, as SO6 and, repeated for a
month, as the R&D archive. Each reader is timed beside a bare pass of Python's `csv` module over
the same files. Exits with 1 if picking a day out of the month takes 1 GB or more.
"""

import argparse
import csv
import gzip
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from slotstream.geo.tracks import Track
    from slotstream.network.flights import FlightPlan

MEMORY_LIMIT_MB = 1000
_POINTS = 32
_DAY_S = 86400
_HEADERS = {
    "Flights": "ECTRL ID,ADEP,ADES,FILED OFF BLOCK TIME,FILED ARRIVAL TIME,AC Registration",
    "Flight_FIRs_Filed": "ECTRL ID,Sequence Number,FIR ID,Entry Time,Exit Time",
    "Flight_Points_Filed": "ECTRL ID,Sequence Number,Time Over,Flight Level,Latitude,Longitude",
}


def _tracks(plans: Sequence["FlightPlan"]) -> Iterator[tuple["FlightPlan", "Track"]]:
    import numpy as np

    from slotstream.geo.great_circle import direct_track

    for plan in plans:
        if (track := direct_track(plan)) is not None:
            times = np.linspace(plan.etot, plan.eta, _POINTS).round()
            yield plan, np.column_stack([np.interp(times, track[:, 0], part) for part in track.T])


def _so6_lines(number: int, plan: "FlightPlan", track: "Track") -> Iterator[str]:
    for sequence, (a, b) in enumerate(pairwise(track.tolist()), 1):
        (day_a, time_a), (day_b, time_b) = (
            time.strftime("%y%m%d %H%M%S", time.gmtime(point[0])).split() for point in (a, b)
        )
        places = " ".join(f"{60 * degrees:.4f}" for degrees in (*a[1:3], *b[1:3]))
        yield (
            f"A_B {plan.adep} {plan.ades} A320 {time_a} {time_b} {a[3]:.0f} {b[3]:.0f} 2 ABC1 "
            f"{day_a} {day_b} {places} {number} {sequence} 20.0 0\n"
        )


def _archive_rows(number: int, plan: "FlightPlan", track: "Track", first_day: int) -> list[str]:
    """Return a flight's rows of each file, with marks in place of its day and dates."""

    def stamp(instant: float) -> str:
        return (
            f'"<{int(instant // _DAY_S) - first_day}> {time.strftime("%X", time.gmtime(instant))}"'
        )

    name = f"1<day>{number:06}"
    passages = [("TAXI_OUT", plan.eobt, plan.etot)]
    passages += [(e.traffic_volume, e.eto, e.exit or e.eto) for e in plan.entries]
    points = [(plan.eobt, *track[0, 1:]), *track.tolist()]
    return [
        f'{name},"{plan.adep}","{plan.ades}",{stamp(plan.eobt)},{stamp(plan.eta)},"{plan.registration}"\n',
        "".join(
            f'{name},{n},"{v}",{stamp(a)},{stamp(b)}\n' for n, (v, a, b) in enumerate(passages)
        ),
        "".join(
            f"{name},{n},{stamp(at)},{level:.0f},{lat:.5f},{lon:.5f}\n"
            for n, (at, lat, lon, level) in enumerate(points)
        ),
    ]


def write_files(source: Path | None, folder: Path, days: int) -> str:
    """Write the day in each format, and return a date in the middle of the month."""
    from slotstream.formats.scenario import load_scenario, save_scenario
    from slotstream.synthetic.day import generate

    scenario = load_scenario(source) if source else generate()
    save_scenario(scenario, folder / "day")
    tracks = list(_tracks(scenario.flights))
    with (folder / "day.so6").open("w") as so6:
        for number, (plan, track) in enumerate(tracks):
            so6.writelines(_so6_lines(number, plan, track))
    first_day = min(plan.eobt for plan, _ in tracks) // _DAY_S
    span = max(plan.eta for plan, _ in tracks) // _DAY_S - first_day + 1
    rows = (_archive_rows(number, *flown, first_day) for number, flown in enumerate(tracks))
    templates = ["".join(parts) for parts in zip(*rows, strict=True)]
    for (name, header), template in zip(_HEADERS.items(), templates, strict=True):
        with gzip.open(folder / f"{name}.csv.gz", "wt", compresslevel=1) as file:
            file.write(header + "\n")
            for day in range(days):
                text = template.replace("<day>", f"{day:02}")
                for later in range(span):
                    date = time.gmtime((first_day + day + later) * _DAY_S)
                    text = text.replace(f"<{later}>", time.strftime("%d-%m-%Y", date))
                file.write(text)
    return time.strftime("%Y-%m-%d", time.gmtime((first_day + days // 2 + 1) * _DAY_S))


def bare_pass(files: Sequence[Path]) -> tuple[int, float]:
    """Return the rows in the files, and the processor time that merely splitting them takes."""
    rows, began = 0, time.process_time()
    for path in files:
        with gzip.open(path, "rt") if path.suffix == ".gz" else path.open() as text:
            rows += sum(
                1 for _ in csv.reader(text, delimiter=" " if path.suffix == ".so6" else ",")
            )
    return rows, time.process_time() - began


def measure(arguments: Sequence[object]) -> tuple[float, float]:
    """Run the command, and return its processor time in seconds and peak memory in MB."""
    command = [sys.executable, "-m", "slotstream_services", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as log:
        child = subprocess.Popen(command, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            log.seek(0)
            sys.exit(log.read())
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", type=Path)
    parser.add_argument("--days", type=int, default=31, help="days in the month")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Elsewhere, because a child's peak memory starts from that of its parent.
        with ProcessPoolExecutor(1) as pool:
            date = pool.submit(write_files, options.scenario, folder, options.days).result()
        flights, firs, points = (folder / f"{kind}.csv.gz" for kind in _HEADERS)
        day, so6, shapes = folder / "day", folder / "day.so6", folder / "day" / "airspaces.geojson"
        airspace: list[object] = ["--airspace", shapes] if shapes.exists() else []
        out: list[object] = ["--out", folder / "out"]
        rnd = ["import", "rnd", "--date", date, *out, flights]
        cases: dict[str, tuple[list[Path], list[object]]] = {
            "validate": (sorted(day.glob("*.csv")), ["validate", day]),
            "import so6": ([so6], ["import", "so6", so6, *out, *airspace]),
            "import rnd, FIRs": ([flights, firs], [*rnd, firs]),
            "import rnd, points": ([flights, points], [*rnd, points, *airspace]),
        }
        print(f"{bare_pass([flights])[0] - 1:,} flights in the month")
        print(f"{'':20}{'rows':>12}{'CPU s':>8}{'bare s':>8}{'ratio':>7}{'peak MB':>9}")
        month_mb = 0.0
        for case, (files, arguments) in cases.items():
            (rows, bare_s), (cpu_s, peak_mb) = bare_pass(files), measure(arguments)
            figures = f"{rows:12,}{cpu_s:8.1f}{bare_s:8.1f}{cpu_s / bare_s:7.1f}{peak_mb:9.0f}"
            print(f"{case:20}{figures}", flush=True)
            month_mb = max(month_mb, peak_mb if flights in files else 0)
    if month_mb >= MEMORY_LIMIT_MB:
        sys.exit(f"a day out of the month took {month_mb:.0f} MB, over the limit")


if __name__ == "__main__":
    main()
