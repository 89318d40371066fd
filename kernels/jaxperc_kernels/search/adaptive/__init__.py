"""Adaptive percolation: links are converted one at a time, and each outcome decides the next move.

A cluster is a set of nodes that share one GHZ state. At first each node is its own, and a perfect
link merges two. A trial is won if the source's cluster merges with the target's.

`links.py` has the state of the trials, `moves.py` one round of moves, and `trials.py` the loops.
"""
