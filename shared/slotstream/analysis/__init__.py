"""Indicators, comparisons, explanations and the report."""
