"""A day of the size and shape of Junker's heuristic-repair experiments.

His 16 sectors are the regulated part of France, and his 1,989 flights those that cross them. The
sizes of his two integer programs suggest about 1.4 such crossings a flight, which is what 16 of
56 sectors give.
"""

from slotstream.synthetic.presets import Preset

PRESET = Preset(
    "3,700 flights over France, about 2,000 of them in 16 sectors regulated for most of the day",
    {
        "flights": 3700,
        "area": "france",
        "sectors": 56,
        "regulations": 16,
        "severity": 4,
        "regulation_hours": 12,
        "airport_regulations": 0,
        "long_haul": 0,
        "delayed": 0,
    },
)
