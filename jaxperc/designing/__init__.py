"""Choose the links' entanglement, within a budget, for the best connections between given pairs."""
