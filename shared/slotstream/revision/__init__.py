"""The day as it unfolds: events in, revised slots and CTOT updates out."""
