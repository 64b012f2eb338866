"""Least-commitment heuristic repair, after Junker."""
