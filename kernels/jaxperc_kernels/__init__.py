"""Pure, fixed-shape array functions: algebra, disorder, searches and replay.

This package is internal, and it trusts its input. Programs import `jaxperc`.
"""
