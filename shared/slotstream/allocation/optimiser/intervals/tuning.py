"""How hard each step of the search on intervals works. Minutes are those of a typical flight."""

from typing import NamedTuple

from slotstream.allocation.optimiser.intervals.chains import ChainLimits

# Up to this many crossings, SCIP's simplex is about as fast as the first-order method, and exact.
FEW_FLIGHTS, FEW_CROSSINGS = 300, 3000
# On a large day SCIP is of use only for so much of the gap, times its allowance.
SCIP_REACH = 0.002

QUICK = ChainLimits(slack_min=5, toll_min=3, width=100, least_defect_min=1, work_per_flight=500)
THOROUGH = ChainLimits(
    slack_min=6, toll_min=1.5, width=150, least_defect_min=0.4, work_per_flight=1500
)
# Chains can clear a rounding of the LP's solution with up to this many overloads a flight.
MAX_ROUNDING_OVERLOAD = 0.07

# Prices move in proportion to their size, and a price of nothing as if it were this many minutes.
LEAST_SCALE_MIN = 5.0
RADIUS = 4.0
# The slack of pricing narrows from round to round, as prices settle.
COLD_SLACK_MIN, WARM_SLACK_MIN, LEAST_SLACK_MIN, NARROWING = 8.0, 2.0, 1.0, 0.8
MAX_ROUNDS, ITERATIONS = 60, 30
MAX_LOCAL_ROUNDS, LOCAL_ITERATIONS = 10, 45
# Prices that start from nothing have far to go. Warm ones are nearly right, and should move gently.
COLD_PACE, WARM_PACE = 4.0, 0.6
# Prices have settled when the last rounds' bounds differ by less than this part of the gap.
SETTLED = 0.15
# The bound's last tenths of a percent take longer runs of the first-order method.
MAX_TIGHTENING_ROUNDS, TIGHTENING_ITERATIONS = 12, 100
# Within this multiple of the gap, a neighbourhood's old prices are probably good enough.
NEARLY_MET = 1.1
# The part of a deadline spent on prices. The rest is needed to make use of them.
TIME_FOR_PRICES = 0.6


class Attempt(NamedTuple):
    """One run of belief propagation, at a multiple of the usual temperature.

    The columns now taken are favoured by `loyalty` temperatures, which keeps the result near them.
    """

    temperature: float
    loyalty: float


# Belief propagation runs in pairs of attempts, which take these turns.
ATTEMPTS = (
    (Attempt(temperature=1.0, loyalty=0.0), Attempt(temperature=1.3, loyalty=0.0)),
    (Attempt(temperature=0.8, loyalty=0.0), Attempt(temperature=1.0, loyalty=0.2)),
    (Attempt(temperature=1.15, loyalty=0.0), Attempt(temperature=0.7, loyalty=0.2)),
)
MAX_PAIRS, MAX_WARM_PAIRS = 10, 3
# A step pays if it narrows the gap by this much. So many in a row that do not, end the search.
LEAST_GAIN, PATIENCE, WARM_PATIENCE = 0.0003, 3, 1
# A column that enters more rows is less certain, so the temperature is in minutes for each row.
# The rows are counted on the columns with a reduced cost of up to the second figure.
TEMPERATURE_MIN, TYPICAL_SLACK_MIN = 0.45, 2.0
# Beyond so many rows, a higher temperature would only make every column a candidate.
MAX_TYPICAL_ROWS = 10
# Beliefs draw on the columns with a reduced cost of up to so many temperatures.
BELIEF_SLACK = 5.0
# Flights that are alike would otherwise hold the same beliefs for ever.
NOISE = 0.3
SWEEPS = 100
# The part of a deadline spent on beliefs. The rest goes to the overloads that they leave.
TIME_FOR_BELIEFS = 0.7
