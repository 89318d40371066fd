"""Figures. They are drawn without pyplot, so they need no screen and change no global state."""
