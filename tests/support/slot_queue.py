"""A queue of like flights at one sector, regulated from 10:00 to 12:00 at 6 an hour.

A flight with EOBT 09:00 takes off at 09:10 and enters at 10:00, so the CTOTs are 09:10, 09:20,
09:30 and so on. Weights fall along the queue, which makes its order the only optimum.
"""

import pytest

from slotstream.allocation.traits import METHODS
from slotstream.revision.policies import POLICIES
from slotstream.revision.settings import named_settings
from support.builders import flight, regulation
from support.engine_driver import EngineDriver

SECTOR = regulation("R1", "S", "10:00", "12:00", 6)

EVERY_METHOD_AND_POLICY = pytest.mark.parametrize(
    "allocation",
    [
        pytest.param(
            named_settings({"method": method, "policy": policy}).allocation.model_dump(),
            id=f"{method}-{policy}",
        )
        for method in METHODS
        for policy in POLICIES
    ],
)


def queued(name, **more):
    weight = 10 - "ABCDEFGH".index(name)
    return flight(name, "09:00", {"S": "10:00"}, **{"weight": weight, "operator": "XYZ", **more})


def issued(names="ABC", sector=SECTOR, **settings):
    driver = EngineDriver(**settings).regulate(sector).file(*map(queued, names))
    driver.revise()
    driver.at("07:00").revise()
    return driver
