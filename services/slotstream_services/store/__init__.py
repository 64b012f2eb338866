"""PostgreSQL: the event log, and all that is derived from it. See docs/architecture.md."""
