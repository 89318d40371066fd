"""The network, its distances, pairs and padded tables; errors and limits."""
