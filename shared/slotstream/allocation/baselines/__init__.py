"""The methods that the optimiser is compared with, and the repair that stands in for any."""
