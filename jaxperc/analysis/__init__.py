"""Facts about a network or a strategy: thresholds, phases and majorization."""
