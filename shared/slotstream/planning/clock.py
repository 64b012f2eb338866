"""Times that a planner's user gives as HH:MM."""

import re
from statistics import median_low

from slotstream.errors import InputError
from slotstream.network.scenario import Scenario
from slotstream.network.times import DAY, HOUR, MINUTE, floor_to, parse_utc


def main_day(scenario: Scenario) -> int:
    """The midnight that begins the day of the median take-off."""
    return floor_to(median_low([plan.etot for plan in scenario.flights] or [0]), DAY)


def read_time(text: str, setting: str, midnight: int, step_s: int) -> int:
    """Read an ISO 8601 time, or HH:MM, where hours from 24 on are the next day."""
    if clock := re.fullmatch(r"([0-4]?[0-9]):([0-5][0-9])", text):
        time = midnight + int(clock[1]) * HOUR + int(clock[2]) * MINUTE
    else:
        try:
            time = parse_utc(text)
        except ValueError:
            form = "HH:MM, or an ISO 8601 time with its zone"
            raise InputError(f"setting {setting}: expected {form}") from None
    if time % step_s:
        raise InputError(f"setting {setting}: expected a multiple of {step_s // MINUTE} minutes")
    return time
