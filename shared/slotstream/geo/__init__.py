"""Airports, airspaces and the tracks that cross them."""
