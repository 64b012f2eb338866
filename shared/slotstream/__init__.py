"""Air traffic flow management: load a day, allocate its slots, replay it and compare methods."""
