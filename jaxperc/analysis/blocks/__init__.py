"""Repeating blocks, which prove thresholds for infinite lattices."""
