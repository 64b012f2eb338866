"""One module for each command or group; each has a `register(app)`."""
