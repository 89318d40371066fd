"""The two disorder laws. Both need float64.

Each link has one uniform number per realization, which goes through the law's quantile function at
every mean. So every link worsens steadily along a grid of means.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Array, Float, Int

from jaxperc_kernels.batching.roots import bisect
from jaxperc_kernels.physics.algebra import Values

Scalar = Float[Array, ""]

TAIL = 30.0
"""Beyond this many σ the normal's tail nears underflow, and its asymptotic form takes over."""


def uniforms(
    seed: Int[Array, ""], realization: Int[Array, ""], links: int
) -> Float[Array, "links"]:
    key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), realization)
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, jnp.arange(links))
    return jnp.maximum(jax.vmap(lambda key: jax.random.uniform(key, (), jnp.float64))(keys), 1e-17)


def _truncated_mean(location: Values, width: Scalar) -> Values:
    """The mean of a unit normal cut to [0, width], by quadrature over where its mass lies."""
    node, share = np.polynomial.legendre.leggauss(64)
    peak = jnp.maximum(location, 0)[..., None]
    outside = jnp.maximum(-location, 0)[..., None]
    low = jnp.maximum(peak - 9, 0)
    high = jnp.minimum(peak + 81 / (outside + jnp.sqrt(outside**2 + 81)), width)
    shape = (1,) * location.ndim + (-1,)
    x = low + (high - low) * ((node + 1) / 2).reshape(shape)
    mass = share.reshape(shape) * jnp.exp(-((x - peak) ** 2) / 2 - outside * x)
    return (mass * x).sum(axis=-1) / mass.sum(axis=-1)


def truncated_location(mean: Values, sigma: Scalar) -> Values:
    """Where the normal must lie for its cut to [½, 1] to have this mean.

    The result is in σ, counted inward from the end that is nearer to the mean.
    """
    width, wanted = 0.5 / sigma, jnp.minimum(mean - 0.5, 1 - mean) / sigma
    scaled = bisect(
        lambda y: _truncated_mean(jnp.sinh(y), width) - wanted,
        jnp.full_like(mean, -45.0),
        jnp.full_like(mean, jnp.arcsinh(width / 2)),
    )
    return jnp.sinh(scaled)


def truncated(uniform: Values, mean: Values, location: Values, sigma: Scalar) -> Values:
    """The quantile function of the truncated normal that `truncated_location` placed."""
    upper, width = mean > 0.75, 0.5 / sigma
    below = jnp.where(upper, 1 - uniform, uniform)
    # Survival functions keep their precision on the far side of the location.
    near, far = ndtr(location), ndtr(location - width)
    body = location - ndtri(near - below * (near - far))
    rate = jnp.maximum(-location, TAIL)
    rate += 1 / rate
    fall = -jnp.log1p(below * jnp.expm1(-width * (rate + width / 2)))
    tail = 2 * fall / (rate + jnp.sqrt(rate**2 + 2 * fall))
    inward = jnp.clip(sigma * jnp.where(location < -TAIL, tail, body), 0, 0.5)
    inward = jnp.where((mean == 0.5) | (mean == 1), 0, inward)
    return jnp.where(upper, 1 - inward, 0.5 + inward)


def truncated_grid(
    seed: Int[Array, ""],
    realization: Int[Array, ""],
    mean: Float[Array, "points #links"],
    location: Float[Array, "points #links"],
    sigma: Scalar,
    *,
    links: int,
) -> Float[Array, "points links"]:
    return truncated(uniforms(seed, realization, links)[None], mean, location, sigma)


def clipped_grid(
    seed: Int[Array, ""],
    realization: Int[Array, ""],
    mean: Float[Array, "points #links"],
    sigma: Scalar,
    *,
    links: int,
) -> Float[Array, "points links"]:
    """Normal values clipped to [½, 1], after the shift that gives the network its mean exactly."""
    raw = mean + sigma * ndtri(uniforms(seed, realization, links))[None]
    wanted = mean.mean(axis=1, keepdims=True)
    shift = bisect(
        lambda shift: jnp.clip(raw + shift, 0.5, 1).mean(axis=1, keepdims=True) - wanted,
        0.5 - raw.max(axis=1, keepdims=True),
        1 - raw.min(axis=1, keepdims=True),
    )
    return jnp.where((wanted == 0.5) | (wanted == 1), wanted, jnp.clip(raw + shift, 0.5, 1))
