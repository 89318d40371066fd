"""Swap, distil and protocol replay as JAX functions, for use under `jit`, `vmap` and `grad`.

They compute in the precision of their input, and do not check that it lies in [½, 1].
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxperc.engine.protocol import Protocol
from jaxperc_kernels.physics import algebra
from jaxperc_kernels.physics import protocol as programs
from jaxperc_topologies.errors import InputError


def swap(alpha: ArrayLike, beta: ArrayLike) -> jax.Array:
    """The Schmidt value of two states swapped in series: their concurrences multiply.

    >>> round(float(swap(0.6, 0.6)), 4)
    0.64
    """
    return 0.5 + algebra.swap(jnp.asarray(alpha) - 0.5, jnp.asarray(beta) - 0.5)


def distill(alpha: ArrayLike, beta: ArrayLike) -> jax.Array:
    """The Schmidt value of two states distilled in parallel: max(½, αβ).

    >>> float(distill(0.6, 0.64))
    0.5
    """
    return 0.5 + algebra.distill(jnp.asarray(alpha) - 0.5, jnp.asarray(beta) - 0.5)


@partial(jax.jit, static_argnames="depth")
def _replay(program: jax.Array, schmidt: jax.Array, depth: int) -> jax.Array:
    table = (schmidt - 0.5).reshape(-1, schmidt.shape[-1]).T
    first = jnp.zeros(1, jnp.int32)
    result = programs.replay(program[None], first, table, depth=depth, differentiable=True)
    return 0.5 + result.reshape(schmidt.shape[:-1])


def replay(protocol: Protocol, schmidt: ArrayLike) -> jax.Array:
    """The Schmidt value that a protocol reaches on links with other values.

    `schmidt` is one number for all links, or an array whose last axis runs over all the links of
    the protocol's network. Where the result is perfect, its gradient is zero.
    """
    if not isinstance(protocol, Protocol):
        raise InputError(
            f"replay takes the `.protocol` of a route that has one, not {type(protocol).__name__}."
        )
    values, program = jnp.asarray(schmidt), np.array(protocol.program, np.int32)
    if values.ndim == 0:
        values, program = values[None], np.minimum(program, 0)
    elif values.shape[-1] != protocol.network_links:
        raise InputError(
            f"The last axis of the Schmidt values has {values.shape[-1]} entries, and the network "
            f"has {protocol.network_links} links. For a grid of equal links, use vmap."
        )
    return _replay(program, values, programs.stack_depth(program))


def sensitivity(protocol: Protocol, schmidt: np.ndarray) -> np.ndarray:
    """dE/dλ for every link of the network, in float64."""
    with jax.enable_x64(True):
        return np.asarray(jax.grad(lambda values: -2 * replay(protocol, values))(schmidt)) + 0.0
