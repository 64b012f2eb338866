"""Readers and writers, one for each file or message format."""
