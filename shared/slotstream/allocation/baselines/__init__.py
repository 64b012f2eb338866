"""The methods that the optimiser is compared with, and the fallback that stands in for any."""
