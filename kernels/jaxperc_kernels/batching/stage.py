"""Run a search that is made of pieces."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Shaped

from jaxperc_kernels.batching import loops
from jaxperc_kernels.batching.lanes import NONE, Index

T = TypeVar("T")


def batch_of(rows: T, items: Index) -> T:
    """These rows, and zeros for NONE."""

    def present(x: Array) -> Array:
        here = (items != NONE).reshape(-1, *(1,) * (x.ndim - 1))
        return jnp.where(here, x, jnp.zeros((), x.dtype))

    return jax.tree.map(present, loops.take(rows, items))


def zeros(*, like: T) -> T:
    return jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), like)


class Stage:
    """This one traces all the pieces into one program.

    A host can instead compile each piece by itself and run these loops in Python. A piece whose
    shapes are fixed then compiles once for all networks. So code that takes a stage does no
    arithmetic outside its pieces, and reads no values: the host first rehearses it on shapes alone.
    """

    def call(self, piece: Callable[..., T], *arguments: Any, **static: Any) -> T:
        return piece(*arguments, **static)

    def while_loop(
        self, name: str, going: Callable[[T], Array], turn: Callable[[T], T], start: T
    ) -> T:
        return loops.while_loop(name, going, turn, start)

    def mapped(
        self,
        name: str,
        run: Callable[[Any, "Stage"], T],
        rows: Any,
        wanted: Shaped[Array, "rows"],
        size: int,
        like: T,
    ) -> T:
        """`run` on the rows where `wanted` is not zero, `size` at a time, padded with zeros.

        `like` has the shapes and types of the results. Those of other rows are zero.
        """

        def batch(items: Index, results: T) -> T:
            return loops.store(results, items, run(batch_of(rows, items), self))

        return loops.in_batches(name, batch, zeros(like=like), wanted.astype(bool), size)
