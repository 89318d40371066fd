"""The two disorder laws, for link values between `low` and `high`.

Each link has one uniform number per realization, which goes through the law's quantile function at
every mean. So every link worsens steadily along a grid of means.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from jaxperc_kernels.batching.lanes import Values, apart
from jaxperc_kernels.batching.roots import root

Scalar = Float[Array, ""]
Span = tuple[float, float]

LAST_STREAM = 2**31 - 1
"""A key is folded with a link's index for its value, and with these for its fates."""
LEAST_SIGMA = 1e-12
"""Narrower disorder is lost in rounding, and counts as none."""
TAIL = {"float64": 30.0, "float32": 10.0}
"""Beyond this many σ the normal's tail nears underflow, and its asymptotic form takes over."""


def _uniform(key: PRNGKeyArray, link: Array, dtype: np.dtype) -> Scalar:
    least = 1e-17 if dtype == np.float64 else 2.0**-23
    return jnp.maximum(jax.random.uniform(jax.random.fold_in(key, link), (), dtype), least)


def uniforms(key: PRNGKeyArray, links: int, dtype: np.dtype) -> Float[Array, "links"]:
    return jax.vmap(partial(_uniform, key, dtype=dtype))(jnp.arange(links))


def _truncated_mean(location: Values, width: Scalar) -> Values:
    """The mean of a unit normal cut to [0, width], by quadrature over where its mass lies."""
    node, share = (x.astype(location.dtype) for x in np.polynomial.legendre.leggauss(64))
    peak = jnp.maximum(location, 0)[..., None]
    outside = jnp.maximum(-location, 0)[..., None]
    low = jnp.maximum(peak - 9, 0)
    high = jnp.minimum(peak + 81 / (outside + jnp.hypot(outside, 9)), width)
    shape = (1,) * location.ndim + (-1,)
    x = low + (high - low) * ((node + 1) / 2).reshape(shape)
    mass = share.reshape(shape) * jnp.exp(-((x - peak) ** 2) / 2 - outside * x)
    return (mass * x).sum(axis=-1) / mass.sum(axis=-1)


def truncated_location(mean: Values, sigma: Scalar, span: Span) -> Values:
    """Where the normal must lie for its cut to the span to have this mean.

    The result is in σ, counted inward from the end that is nearer to the mean.
    """
    (low, high), sigma = span, jnp.maximum(sigma, LEAST_SIGMA)
    inward = jnp.where(mean > (low + high) / 2, high - mean, mean - low)
    width, wanted = (high - low) / sigma, jnp.where(inward > 0, inward, (high - low) / 4) / sigma
    scaled = root(
        lambda y: _truncated_mean(jnp.sinh(y), width) - wanted,
        jnp.full_like(wanted, -45.0 if mean.dtype == np.float64 else -30.0),
        jnp.full_like(wanted, jnp.arcsinh(width / 2)),
    )
    return jnp.sinh(scaled)


def truncated(uniform: Values, mean: Values, location: Values, sigma: Scalar, span: Span) -> Values:
    """The quantile function of the truncated normal that `truncated_location` placed."""
    (low, high), far_out = span, TAIL[mean.dtype.name]
    upper, width = mean > (low + high) / 2, (high - low) / jnp.maximum(sigma, LEAST_SIGMA)
    below, placed = jnp.where(upper, 1 - uniform, uniform), jnp.maximum(location, -far_out)
    # Survival functions keep their precision on the far side of the location.
    near, far = ndtr(placed), ndtr(placed - width)
    body = placed - ndtri(
        jnp.minimum(near - below * (near - far), 1 - jnp.finfo(mean.dtype).epsneg)
    )
    rate = jnp.maximum(-location, far_out)
    rate += 1 / rate
    fall = -jnp.log1p(below * jnp.expm1(-width * (rate + width / 2)))
    tail = 2 * fall / (rate + jnp.sqrt(rate**2 + 2 * fall))
    inward = jnp.clip(sigma * jnp.where(location < -far_out, tail, body), 0, high - low)
    fixed = (mean == low) | (mean == high) | (sigma < LEAST_SIGMA)
    return jnp.where(fixed, mean, jnp.where(upper, high - inward, low + inward))


def clipped(
    uniform: Float[Array, "links"],
    mean: Float[Array, "points #links"],
    sigma: Scalar,
    span: Span,
    count: Int[Array, ""] | None = None,
) -> Float[Array, "points links"]:
    """Normal values clipped to the span, after the shift that gives the network its mean.

    With a `count`, the network has only the first so many links, and the rest are padding.
    """
    (low, high), raw = span, mean + sigma * ndtri(uniform)[None]
    wanted = mean.mean(axis=1, keepdims=True)
    own = None if count is None else jnp.arange(len(uniform))[None] < jnp.maximum(count, 1)

    def miss(shift: Values) -> Values:
        return jnp.clip(raw + shift, low, high).mean(axis=1, keepdims=True, where=own) - wanted

    shift = root(
        miss,
        low - raw.max(axis=1, keepdims=True),
        high - raw.min(axis=1, keepdims=True),
    )
    fixed = (wanted == low) | (wanted == high) | (sigma < LEAST_SIGMA)
    return jnp.where(fixed, mean, jnp.clip(raw + shift, low, high))


class Fates(NamedTuple):
    """The chances of what befalls a link before any search. None spares the work."""

    loss: Scalar | None = None
    conversion: Scalar | None = None
    """Of being picked. It then turns perfect with a chance of its entanglement, or is lost."""


def fated(
    keys: PRNGKeyArray, link: Array, value: Values, fates: Fates, best: float, worst: float
) -> Values:
    """There is a key for each entry of `link`, which broadcasts against the values."""

    def luck(stream: int) -> Array:
        def one(key: PRNGKeyArray, link: Array) -> Array:
            return _uniform(jax.random.fold_in(key, LAST_STREAM - stream), link, value.dtype)

        return apart(jax.vmap(one)(keys.ravel(), link.ravel())).reshape(link.shape)

    if fates.conversion is not None:
        outcome = jnp.where(luck(1) < 2 * (1 - value), best, worst)
        value = jnp.where(luck(2) < fates.conversion, outcome, value)
    return value if fates.loss is None else jnp.where(luck(0) < fates.loss, worst, value)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Undrawn:
    """The imperfections of networks under the truncated law, drawn only where they are read."""

    key: UInt32[Array, "networks 2"]
    """The data of threefry keys."""
    mean: Float[Array, "points #links"]
    location: Float[Array, "networks points #links"]
    sigma: Float[Array, "networks"]
    fates: Fates
    span: Span = field(metadata={"static": True})
    best: float = field(metadata={"static": True})

    @property
    def shape(self) -> tuple[int, ...]:
        return self.location.shape

    @property
    def dtype(self) -> np.dtype:
        return self.mean.dtype


def read(values: Array | Undrawn, network: Array, point: Array, link: Array) -> Array:
    """Entries of [networks, points, links]. The indices broadcast, and have one rank."""
    with jax.enable_x64(values.dtype == np.float64):
        if not isinstance(values, Undrawn):
            return values.at[network, point, link].get(mode="clip", wrap_negative_indices=False)
        own = link if values.mean.shape[1] > 1 else 0
        mean, location = values.mean[point, own], values.location[network, point, own]
        # Not yet spread over the links, so that what depends on these alone is computed once.
        law = apart((mean, location, values.sigma[network]))
        network, link = jnp.broadcast_arrays(network, link)
        keys = jax.random.wrap_key_data(values.key[network.ravel()], impl="threefry2x32")
        uniform = jax.vmap(partial(_uniform, dtype=values.dtype))(keys, link.ravel())
        uniform = apart(uniform).reshape(link.shape)
        drawn = truncated(uniform, *law, values.span)
        ends = values.best, sum(values.span) - values.best
        return jnp.abs(fated(keys, link, drawn, values.fates, *ends) - values.best)
