"""Call a search from the host, on all the threads that it may use."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxperc.engine import checking
from jaxperc.engine.methods.base import Method
from jaxperc.runtime import devices, seeds
from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.kernel import put
from jaxperc.runtime.pieces import Pieces, padded
from jaxperc.runtime.threads import Threads
from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.search.problem import NO_LIMIT, Found, Problem, Tasks
from jaxperc_topologies.graph.arrays import Floats, Ints

SMALLER_TRIES = 4


def link_limit(distance: ArrayLike, min_integrity: float | None) -> Ints:
    """The most links N with d / N ≥ `min_integrity`."""
    limit = np.divide(distance, min_integrity or 1 / NO_LIMIT) + 1e-9
    return np.minimum(limit, NO_LIMIT).astype(np.int32)


def tasks_of(pairs: ArrayLike, seed: Ints, most_links: ArrayLike = NO_LIMIT) -> Tasks:
    """From `pairs` with the columns network, source, target and distance."""
    columns = np.broadcast_arrays(*np.asarray(pairs).T, np.asarray(most_links), seed)
    return Tasks._make(column.astype(np.int32) for column in columns)


def route_tasks(pair: tuple[int, int], distance: int, seed: int, limits: Ints) -> Tasks:
    """For one pair, a task for each limit on links, each with a seed of its own."""
    own = seeds.kernel_seed(seed, np.arange(len(limits)), limits)
    return tasks_of([[0, *pair, distance]], own, limits)


def _search(
    method: Method,
    values: Floats,
    tasks: Tasks,
    workers: list[jax.Device],
    batch: int,
    goals: Floats | None,
    capacity: Capacity,
) -> Found:
    (networks, points, links), count = values.shape, len(tasks.seed)
    batch = min(batch * method.gain(capacity), max(batch, power_of_two(count)))
    solver, tables, room = method.set_up(points, capacity, keeps_programs=True)
    batch = max(min(batch, capacity.memory // solver.task_bytes(points, room)), 1)
    # Padded here, so that networks share a kernel.
    values = np.pad(values, ((0, 0), (0, 0), (0, room - links)), constant_values=method.model.worst)
    imperfection = method.model.imperfection(values)

    def run(first: int) -> Found:
        some = padded(Tasks._make(field[first : first + batch] for field in tasks), batch)
        own, rules = imperfection, method.rules()
        if goals is not None:
            # A lone task has a plain goal, so that it shares the kernel of a route.
            rules = replace(cast(Any, rules), goal=goals[some.network].squeeze())
        if networks > 1:
            own, some = own[some.network], some._replace(network=np.arange(batch, dtype=np.int32))
        mine = workers if count <= batch else [workers[first // batch % len(workers)]]
        placed, own = put((tables, own), mine[0])
        problem = Problem(rules, own, some.seed[: len(own)], some)
        staged, stage = partial(solver.staged, placed, problem), Pieces(mine, method.is_quick)
        if first // batch < len(workers):  # Later batches find their worker's pieces compiled.
            method.rehearse(staged, stage)
        found = staged(stage)
        checking.check(method, problem, found, Pieces(mine, quick=True))
        return jax.tree.map(np.asarray, found)

    with Threads(len(workers)) as threads:
        parts = list(threads.map(run, range(0, count, batch)))
    return jax.tree.map(lambda *rows: np.concatenate(rows)[:count], *parts)


def search(
    method: Method,
    values: Floats,
    tasks: Tasks,
    workers: list[jax.Device],
    batch: int,
    goals: Floats | None = None,
) -> Found:
    """What the tasks find, with programs, on link values of [networks, points, links].

    Each call takes `batch` tasks, or on a GPU more, or fewer if memory runs out. That changes no
    result. With `goals`, each network has its own in place of the model's.
    """
    capacity = devices.capacity(workers[0], method.lane_links)
    for _ in range(SMALLER_TRIES):
        with suppress(MemoryError):
            return _search(method, values, tasks, workers, batch, goals, capacity)
        capacity, batch, workers = capacity.halved().halved(), -(-batch // 4), workers[:1]
    return _search(method, values, tasks, workers, batch, goals, capacity)
