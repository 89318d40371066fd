"""Moves on pure links whose outcome is a matter of chance.

A link is given by p = 2(1 − λ), its chance of turning perfect. So 1 is a perfect link and 0 is
none. `luck` is a random number in [0, 1), which picks the outcome. Products are kept
`apart`, since a fused multiply-add would round them differently in one program than in another.
"""

import jax.numpy as jnp

from jaxperc_kernels.batching.lanes import Values, apart


def converted(p: Values, luck: Values) -> Values:
    return (luck < p).astype(p.dtype)


def swapped(p: Values, q: Values, luck: Values) -> Values:
    """Two links in series, measured in the Bell basis (Acín, Cirac and Lewenstein, 2007).

    The two measured qubits are found to differ or to agree. For equal links, the first is perfect.
    """
    both = apart(p * q)
    differ = (p + q - both) / 2
    if_differ = 1 - jnp.abs(p - q) / (2 * differ)
    if_agree = both / (2 - 2 * differ)
    return jnp.where(luck < differ, if_differ, if_agree).clip(0, 1)


def distilled(p: Values, q: Values) -> Values:
    """Two links between the same two nodes. This move alone is certain."""
    return jnp.minimum(p + q - apart(p * q) / 2, 1)


def fused(strong: Values, weak: Values, luck: Values) -> tuple[Values, Values]:
    """Two links at one node (after Perseguers and others, 2010).

    The stronger may turn perfect and leave the weaker as it is. Otherwise they share one fate. So
    each turns perfect as often as it would alone, but mostly together with the other.
    """
    alone = luck * (1 - weak) < strong - weak
    first = converted(strong, luck)
    return first, jnp.where(alone, weak, first)
