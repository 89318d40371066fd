"""Run many jobs of unequal length on a fixed number of lanes.

A batched loop runs until its slowest lane ends. Here a lane that ends takes the next job instead,
so lanes stay busy. A job's result does not depend on its lane or on its neighbours.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import NONE, Index, Mask, apart, entry_of, rows
from jaxperc_kernels.batching.loops import store, while_loop

State = TypeVar("State")
Result = TypeVar("Result")


class _Queue(NamedTuple):
    state: Any
    job: Index
    """NONE in an idle lane."""
    started: Int[Array, "windows 1"]
    results: Any


def run_queue(
    idle: State,
    load: Callable[[State, Index, Mask], State],
    step: Callable[[State], State],
    finished: Callable[[State], Mask],
    result: Callable[[State], Result],
    *,
    order: Int[Array, "windows jobs_each"],
    count: Int[Array, "windows 1"],
    refill_cost: float,
) -> Result:
    """A row of results for each job. The first `count` of `order` run, and the rest get zeros.

    Each window's jobs run in its own lanes. `load(state, job, fresh)` starts jobs in the fresh
    lanes, and `step` must leave a finished lane's result as it is. `result` has lanes first. A
    refill takes as long as `refill_cost` steps, so it waits until idle lanes have lost that much.
    """
    windows, lanes = len(order), len(finished(idle))

    def turn(queue: _Queue) -> _Queue:
        free = (queue.job == NONE).reshape(windows, -1)
        waiting = queue.started + jnp.cumsum(free, axis=1, dtype=jnp.int32) - 1
        fresh = free & (waiting < count)
        started = queue.started + fresh.sum(axis=1, dtype=jnp.int32, keepdims=True)
        job = jnp.where(fresh.ravel(), entry_of(order, rows(windows), waiting).ravel(), queue.job)
        job, fresh = apart((job, fresh.ravel()))

        def advance(carry: tuple[State, Array]) -> tuple[State, Array]:
            state = step(carry[0])
            idle = finished(state).reshape(windows, -1).sum(axis=1, dtype=jnp.int32, keepdims=True)
            lost = jnp.minimum(idle, count - started).sum()
            return state, jnp.where(idle.sum() == lanes, 0, carry[1] - lost)

        patience = jnp.int32(max(refill_cost * lanes, 1))
        state, _ = while_loop(
            "step", lambda carry: carry[1] > 0, advance, (load(queue.state, job, fresh), patience)
        )
        results = store(queue.results, jnp.where(finished(state), job, NONE), result(state))
        return _Queue(state, jnp.where(finished(state), NONE, job), started, results)

    def unfinished(queue: _Queue) -> Array:
        return (queue.started < count).any() | (queue.job != NONE).any()

    empty = jax.tree.map(lambda x: jnp.zeros((order.size, *x.shape[1:]), x.dtype), result(idle))
    start = _Queue(idle, jnp.full(lanes, NONE, jnp.int32), 0 * count, empty)
    return while_loop("refill", unfinished, turn, start).results
