"""Devices, compiling, threads, whole-file writes, and checks of arguments."""
