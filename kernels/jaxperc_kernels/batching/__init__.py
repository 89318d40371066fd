"""Lanes, the queue, shortest paths, and what XLA needs to run them well."""
