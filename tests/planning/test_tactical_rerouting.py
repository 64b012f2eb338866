"""Rerouted days, recounted from the files that a user gets."""

import csv
from collections import Counter

import pytest

from slotstream.allocation.settings import Settings
from slotstream.formats.reroutes import write_reroutes
from slotstream.network.times import parse_utc
from slotstream.planning.detours import with_detours
from slotstream.revision.replay import replay
from slotstream.revision.settings import RunSettings
from slotstream.revision.static import solve
from slotstream.synthetic.day import generate


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("routes", [3, 0], ids=["given", "estimated"])
@pytest.mark.parametrize("run", [solve, replay])
def test_rerouting_saves_delay_and_keeps_every_rate(run, routes, tmp_path):
    day = with_detours(generate(300, 1, sectors=100, severity=2, routes=routes))
    plain, rerouted = (
        run(day, RunSettings(allocation=Settings(reroute=on), reactionary=False, delays=False))
        for on in (False, True)
    )
    write_reroutes(rerouted, tmp_path)
    chosen = {row["flight_id"]: row for row in read(tmp_path / "reroutes.csv")}
    assert {row["estimated"] for row in chosen.values()} == {"false" if routes else "true"}
    detours_s = 60 * sum(float(row["extra_cost_min"]) for row in chosen.values())
    before_s, after_s = (sum(f.delay_s for f in each.allocations) for each in (plain, rerouted))
    assert after_s + detours_s < before_s

    etos = {plan.flight_id: plan.first_entries() for plan in day.flights}
    for flight_id, row in chosen.items():
        etos[flight_id] = {f"{row['ades']}/ARR": parse_utc(row["eta"])}
    for row in read(tmp_path / "reroute-entries.csv"):
        etos[row["flight_id"]].setdefault(row["traffic_volume"], parse_utc(row["eto"]))
    for regulation in day.regulations:
        volume = regulation.traffic_volume
        flown = [f for f in rerouted.allocations if volume in etos[f.flight_id]]
        times = [etos[f.flight_id][volume] + f.delay_s for f in flown]
        entries = Counter(t // 600 for t in times if regulation.start <= t < regulation.end)
        assert entries <= Counter(t // 600 for p in regulation.periods for t in p.slot_times())
