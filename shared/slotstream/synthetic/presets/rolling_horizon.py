"""A day of the size of Lau et al.'s, with capacities everywhere in place of regulations."""

from slotstream.synthetic.presets import Preset

PRESET = Preset(
    "26,000 flights, 620 sectors and about 1,000 airports, all with capacities that nowcasts cut",
    {"flights": 26_000, "sectors": 620, "airports": 1000, "regulations": 0, "storms": 8},
    command=("solve", "--policy", "paper", "--capacity-model", "frames"),
)
