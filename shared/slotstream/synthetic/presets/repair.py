"""A day of the size of Junker's heuristic-repair experiments."""

from slotstream.synthetic.presets import Preset

PRESET = Preset(
    "2,000 flights over France, and 16 sectors that are regulated for most of the day",
    {
        "flights": 2000,
        "area": "france",
        "sectors": 16,
        "regulations": 16,
        "regulation_hours": 12,
        "airport_regulations": 0,
        "long_haul": 0,
        "delayed": 0,
    },
)
