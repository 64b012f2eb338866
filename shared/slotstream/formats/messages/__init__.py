"""Operational messages: ICAO and ADEXP flight messages in, ADEXP slot messages out."""
