"""Run many jobs of unequal length on a fixed number of lanes.

A batched loop runs until its slowest lane ends. Here a lane that ends takes the next job instead,
so lanes stay busy. A job's result does not depend on its lane or on its neighbours.
"""

from collections.abc import Callable
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int

from jaxperc_kernels.lanes import NONE, Index, Mask

State = TypeVar("State")
Result = TypeVar("Result")


def run_queue(
    idle: State,
    load: Callable[[State, Index, Mask], State],
    step: Callable[[State], State],
    finished: Callable[[State], Mask],
    result: Callable[[State], Result],
    *,
    count: Int[Array, ""],
    capacity: int,
    stride: int,
) -> Result:
    """The results of jobs 0 to `count` − 1, in arrays of `capacity` rows.

    `load(state, job, fresh)` starts jobs in the fresh lanes, and `step` must leave a finished
    lane's result as it is. `result` has lanes first. Lanes are refilled every `stride` steps.
    """

    def turn(carry: tuple[State, Index, Array, Result]) -> tuple[State, Index, Array, Result]:
        state, job, started, results = carry
        waiting = started + jnp.cumsum(job == NONE, dtype=jnp.int32) - 1
        fresh = (job == NONE) & (waiting < count)
        job = jnp.where(fresh, waiting, job)
        state = lax.fori_loop(0, stride, lambda _, s: step(s), load(state, job, fresh))
        row = jnp.where(finished(state), job, NONE)
        results = jax.tree.map(
            lambda kept, new: kept.at[row].set(new, mode="drop", wrap_negative_indices=False),
            results,
            result(state),
        )
        job = jnp.where(finished(state), NONE, job)
        return state, job, started + fresh.sum(dtype=jnp.int32), results

    def unfinished(carry: tuple[State, Index, Array, Result]) -> Array:
        return (carry[2] < count) | (carry[1] != NONE).any()

    empty = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), result(idle))
    no_job = jnp.full(finished(idle).shape, NONE, jnp.int32)
    return lax.while_loop(unfinished, turn, (idle, no_job, jnp.int32(0), empty))[3]
