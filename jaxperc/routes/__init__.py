"""The answer for one pair."""
