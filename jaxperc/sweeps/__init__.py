"""Sweeps: settings → groups of pairs → chunks of sums → a stored run → statistics."""
