"""A day on which each flight crosses many regulated sectors, as on real sectors under load."""

from slotstream.synthetic.presets import Preset

PRESET = Preset(
    "11,000 flights and 450 regulations on small sectors, so that a flight meets several",
    {
        "flights": 11_000,
        "sectors": 600,
        "regulations": 450,
        "airport_regulations": 0.0,
        "regulation_hours": 3.0,
    },
)
