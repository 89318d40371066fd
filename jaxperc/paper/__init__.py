"""The paper's study: its figures, and its authors' published results."""
