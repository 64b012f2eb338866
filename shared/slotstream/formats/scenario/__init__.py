"""The scenario folder: a day as CSV files."""

from slotstream.formats.scenario.load import load_scenario, read_scenario
from slotstream.formats.scenario.save import save_scenario

__all__ = ["load_scenario", "read_scenario", "save_scenario"]
