"""The disorder laws, ours and the user's, as functions from a key to link values on a grid."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from jaxperc.runtime.kernel import Kernel
from jaxperc_kernels.batching.loops import usual_promotion
from jaxperc_kernels.physics import disorder
from jaxperc_kernels.physics.disorder import LEAST_SIGMA, Scalar, Span
from jaxperc_topologies.graph.arrays import Floats
from jaxperc_topologies.graph.errors import InputError

LAWS = ("truncated", "clipped")
OWN = "function:"
"""A stored run names a user's law by this and a digest."""
LOCATED_AT_ONCE = 128

Means = Float[Array, "points #links"]


@dataclass(frozen=True)
class Law:
    """`kind` is one of LAWS, or a user's `law(key, mean, sigma)`."""

    kind: str | Callable[..., Any]
    span: Span
    links: int

    @property
    def is_foreign(self) -> bool:
        return callable(self.kind)

    def __hash__(self) -> int:
        return hash((id(self.kind) if self.is_foreign else self.kind, self.span, self.links))

    def locate(self, mean: Means, sigma: Scalar) -> Means:
        """What the law needs of a grid, whatever the key."""
        if self.kind == "truncated":
            return disorder.truncated_location(mean, sigma, self.span)
        return mean

    def __call__(
        self,
        key: PRNGKeyArray,
        mean: Means,
        location: Means,
        sigma: Scalar,
        count: Array | None = None,
    ) -> Float[Array, "points links"]:
        """With a `count`, the links beyond so many are padding."""
        if callable(self.kind):
            law, means = self.kind, jnp.broadcast_to(mean, (len(mean), self.links))
            return jax.vmap(lambda own: jnp.asarray(law(key, own, sigma), mean.dtype))(means)
        uniform = disorder.uniforms(key, self.links, mean.dtype)
        if self.kind == "truncated":
            return disorder.truncated(uniform[None], mean, location, sigma, self.span)
        return disorder.clipped(uniform, mean, sigma, self.span, count)


def realization_key(seed: Array, realization: Array) -> PRNGKeyArray:
    return jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), realization)


def _locate(mean: Means, sigma: Scalar, *, law: Law) -> Means:
    return law.locate(mean, sigma)


def _draw(
    seed: Array, realization: Array, mean: Means, location: Means, sigma: Scalar, *, law: Law
) -> Array:
    return law(realization_key(seed, realization), mean, location, sigma)


@lru_cache(maxsize=64)
def _located_batch(
    span: Span, means: tuple[float, ...], sigma: float, device: jax.Device
) -> Floats:
    """Kept, since every redrawn graph asks again."""
    locate = Kernel(_locate, device, quick=True, law=Law("truncated", span, 0))
    return locate(np.array(means), np.float64(sigma))


def located(law: Law, mean: Floats, sigma: float, device: jax.Device) -> Floats:
    """`law.locate` from the host, once for each distinct mean."""
    if law.kind != "truncated" or sigma < LEAST_SIGMA:
        return mean
    means, index = np.unique(mean, return_inverse=True)
    batches = np.resize(means, (-(-len(means) // LOCATED_AT_ONCE), LOCATED_AT_ONCE))
    places = [_located_batch(law.span, tuple(some), sigma, device) for some in batches]
    return np.concatenate(places)[index].reshape(mean.shape)


def drawer(
    law: Law, mean: Floats, sigma: float, seed: int, device: jax.Device
) -> Callable[[int], Floats]:
    """A function from a realization's number to its link values, [points, links].

    `mean` is [points, 1], or [points, links] to spread each link about a value of its own.
    """
    if sigma < LEAST_SIGMA and not law.is_foreign:
        return lambda _: np.broadcast_to(mean, (len(mean), law.links))
    kernel, location = Kernel(_draw, device, quick=True, law=law), located(law, mean, sigma, device)
    return lambda number: kernel(
        np.int64(seed), np.int64(number), mean, location, np.float64(sigma)
    )


@usual_promotion()
def name_of(law: Law, mean: Floats, sigmas: tuple[float, ...]) -> str:
    """Check a user's law, and name it by what it draws and by the numbers in its code."""
    assert callable(law.kind)
    with jax.enable_x64(True):
        arguments = (
            jax.random.key(0, impl="threefry2x32"),
            jnp.full(law.links, mean.mean()),
            jnp.float64(0),
        )
        try:
            code, shape = jax.make_jaxpr(partial(law.kind), return_shape=True)(*arguments)
        except Exception as error:
            raise InputError(
                "The disorder law must be a JAX function law(key, mean, sigma) that can be traced, "
                f"but it raised {type(error).__name__}: {str(error).partition(chr(10))[0]}"
            ) from error
        if getattr(shape, "shape", None) != (law.links,):
            raise InputError(
                f"The disorder law must return one value for each link, of shape ({law.links},), "
                f"not {getattr(shape, 'shape', type(shape).__name__)}."
            )
        # The numbers tell apart two laws that differ only in a rare event.
        digest = hashlib.sha256(
            repr(sorted(set(re.findall(r"\d+\.\d+|\de-\d+", str(code))))).encode()
        )
        draw, some = jax.jit(partial(_draw, law=law)), mean[:: -(-len(mean) // 16)]
        for number, sigma in enumerate(sigmas * 4):
            values = np.asarray(draw(np.int64(0), np.int64(number), some, some, np.float64(sigma)))
            check_drawn(law, bool(((values >= law.span[0]) & (values <= law.span[1])).all()))
            digest.update(values.round(7).tobytes())
    return OWN + digest.hexdigest()[:16]


def check_drawn(law: Law, is_in_range: bool) -> None:
    if not is_in_range:
        raise InputError(
            "The disorder law gave a link a value that is not in "
            f"[{law.span[0]:g}, {law.span[1]:g}]. Clip its values to that range."
        )
