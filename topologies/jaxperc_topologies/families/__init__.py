"""Lattices and random graphs."""
