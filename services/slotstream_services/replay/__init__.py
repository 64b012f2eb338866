"""The replay service: a scenario played onto the input topics, tick by tick."""
