"""What a route that Slotstream makes up costs, in minutes of ground delay."""

# Besides arriving later, the aircraft burns fuel.
AIRBORNE_MINUTE_COST = 2.0
# For each minute of a flight that is kept below its best level.
LOW_MINUTE_COST = 0.12
