"""The searches for protocols."""
