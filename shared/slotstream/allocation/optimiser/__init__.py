"""The `cg` method: column generation, with one driver and a search for each shape of limits."""
