"""Serve many pairs from one network."""
