"""Thresholds of large lattices, by finite-size scaling."""
