"""Kafka: topics, the messages that only services exchange, and publishing."""
