"""The shapes of airspaces, as GeoJSON and as the files of NEST."""

from slotstream.formats.airspace.files import load_airspaces

__all__ = ["load_airspaces"]
