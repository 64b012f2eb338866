"""The DCB worker: from the event log to allocations and CTOT updates."""
