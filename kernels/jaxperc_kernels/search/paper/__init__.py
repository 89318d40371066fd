"""The paper's heuristic."""
