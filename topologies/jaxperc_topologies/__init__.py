"""Networks for jaxperc: built-in topologies, file readers and the padded tables that kernels read.

This package is internal. Programs import `jaxperc`.
"""
