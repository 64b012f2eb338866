"""A day goes out as replies, and comes back through `import b2b`. `.ci/b2b` runs this."""

import subprocess
import sys
from dataclasses import replace

import pytest

import slotstream
from slotstream.revision.settings import named_settings
from slotstream_services.local.embedded import Embedded
from slotstream_services.store.database import Database
from support.b2b_schemas import MATERIAL

REGULATION_FIELDS = "applicability location reason regulationState initialConstraints"
FLIGHT_FIELDS = (
    "aircraftType aircraftOperator filedRegistrationMark taxiTime estimatedTakeOffTime"
    " estimatedTimeOfArrival exemptedFromRegulations flightState OTHER:ftfmTrafficVolumeProfile"
)
ALWAYS = {"wef": "2000-01-01 00:00", "unt": "2099-01-01 00:00"}


@pytest.mark.parametrize(("name", "most_flights"), [("edges", None), ("europe-2018", 2500)])
def test_the_same_day_and_allocation_come_back(
    name, most_flights, live_config, other_gateway, tmp_path
):
    # A reply tells where a flight stands, so delay of any kind would come back as later EOBTs.
    day = slotstream.load(MATERIAL / "scenarios" / name)
    flights = sorted(day.flights, key=lambda plan: plan.eobt)[:most_flights]
    day = replace(day, flights=tuple(flights), delays=())
    settings = named_settings({"method": "fpfs", "reactionary": False, "tick_min": 60})
    with Database.open(live_config.database_url) as database:
        run_id = Embedded(database).replay(day, settings)
    with other_gateway(live_config, run_id) as b2b:
        b2b.regulations(*REGULATION_FIELDS.split(), queryPeriod=ALWAYS)
        (tmp_path / "regulations.xml").write_text(b2b.last)
        b2b.flights("Keys", trafficWindow=ALWAYS, requestedFlightFields=FLIGHT_FIELDS.split())
        (tmp_path / "flights.xml").write_text(b2b.last)
    command = "-m slotstream_services import b2b regulations.xml flights.xml --out again"
    subprocess.run([sys.executable, *command.split()], cwd=tmp_path, check=True)

    again = slotstream.load(tmp_path / "again")
    assert set(again.regulations) == set(day.regulations)
    assert set(again.flights) == set(day.flights)
    for method in ("fpfs", "cg"):
        before, after = (slotstream.solve(each, method).allocations for each in (day, again))
        assert before.delay_min.sum() > 0
        by_id = [table.set_index("flight_id").sort_index() for table in (before, after)]
        assert by_id[0].equals(by_id[1])
