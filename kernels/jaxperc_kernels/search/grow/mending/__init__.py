"""Mending: keep a protocol's shape, and redo one place at a time."""
