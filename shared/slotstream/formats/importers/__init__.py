"""Turns the files that people have into scenarios, and accounts for every row."""
