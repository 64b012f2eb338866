"""Flights, regulations and the events that change them."""
