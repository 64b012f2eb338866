"""The state service: from the input topics into the event log."""
