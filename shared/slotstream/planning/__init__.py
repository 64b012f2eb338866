"""Pre-tactical planners: flow rerouting and central planning."""
