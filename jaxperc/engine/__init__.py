"""The search as a JAX function, and the protocols that it finds."""
