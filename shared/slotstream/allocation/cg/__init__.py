"""Column generation on SCIP."""
