"""A scenario played as a live feed, with the faults of a real one if asked."""
