"""The shapes of airspaces, as GeoJSON and as the files of NEST."""
