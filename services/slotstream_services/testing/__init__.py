"""A sandbox for testing other systems against Slotstream."""
