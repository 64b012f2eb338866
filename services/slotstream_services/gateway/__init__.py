"""The HTTP way in and out: events and messages to Kafka, CTOT updates as a stream."""
