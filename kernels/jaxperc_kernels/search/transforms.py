"""A search under transformations: `vmap` lengthens its queue, and `grad` replays its finds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_derivatives import SymbolicZero, zero_from_primal
from jax.sharding import NamedSharding, PartitionSpec
from jaxtyping import Array, Int

from jaxperc_kernels.batching.loops import take, usual_promotion
from jaxperc_kernels.batching.shortest import Graph, hop_distances
from jaxperc_kernels.physics.living import Living
from jaxperc_kernels.physics.protocol import replay
from jaxperc_kernels.physics.rules import Rules
from jaxperc_kernels.search.invariants import are_possible
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, with_room

Search = Callable[[Array, Array, Tasks], Found]
"""A function of a problem's imperfections, the seeds of its networks, and its tasks."""
IMPOSSIBLE = -1
"""Stands for the links of a result that breaks an invariant, since traced code cannot raise."""


def foldable(search: Search) -> Search:
    """Mapped over a loop, every lane would wait for the slowest. Here mapped axes become tasks."""
    mapped = jax.custom_batching.custom_vmap(search)

    def folded(values: Array, seeds: Array, tasks: Tasks, *, shared: bool) -> Found:
        size, count = tasks.seed.shape
        if not shared:
            offset = values.shape[1] * jnp.arange(size, dtype=jnp.int32)[:, None]
            tasks = tasks._replace(network=tasks.network + offset)
            values, seeds = values.reshape(-1, *values.shape[2:]), seeds.reshape(-1)
        else:
            values, seeds = values[0], seeds[0]
        found = mapped(values, seeds, Tasks._make(field.reshape(-1) for field in tasks))
        return jax.tree.map(lambda x: x.reshape(size, count, *x.shape[1:]), found)

    @mapped.def_vmap
    @usual_promotion()
    def fold(size: int, batched: list[Any], *arguments: Any) -> tuple[Found, Any]:
        full = jax.tree.map(
            lambda x, has: x if has else jnp.broadcast_to(x, (size, *x.shape)),
            list(arguments),
            batched,
        )
        run = partial(folded, shared=not (batched[0] or batched[1]))
        # With explicit sharding, each device folds its own part of the mapped axis.
        placed = [jax.typeof(x).sharding for x in jax.tree.leaves(full)]
        if split := next((own for own in placed if any(own.spec[:1])), None):
            spec = PartitionSpec(split.spec[0])
            full = jax.sharding.reshard(full, NamedSharding(split.mesh, spec))
            run = jax.shard_map(run, mesh=split.mesh, in_specs=spec, out_specs=spec)
        found = run(*full)
        return found, jax.tree.map(lambda _: True, found)

    return mapped


def searcher(
    tables: Any,
    graph: Graph,
    limits: Int[np.ndarray, "distances"],
    rules: Rules,
    solver: Solver,
    links: int,
    counts_links: bool,
) -> Search:
    """A search that first finds each task's distance, and with it the limit on its links."""

    @usual_promotion()
    def search(values: Array, seeds: Array, tasks: Tasks) -> Found:
        # As arguments, the tables would be neither folded into constants nor copied into fusions.
        own_tables, own_graph = lax.optimization_barrier((tables, graph))
        distance = hop_distances(
            own_graph, values.shape[2], tasks.source, tasks.target, solver.lanes
        )
        distance = jnp.where(tasks.distance > 0, distance, 0)
        tasks = tasks._replace(distance=distance, most_links=take(jnp.asarray(limits), distance))
        found = solver(own_tables, with_room(Problem(rules, values, seeds, tasks), links))
        possible = are_possible(rules, tasks, found, values.shape[2] if counts_links else None)
        return found._replace(links=jnp.where(possible, found.links, IMPOSSIBLE))

    return foldable(search)


def differentiable(search_with: Callable[[Solver], Search], rules: Rules, solver: Solver) -> Search:
    """The derivatives are those of replaying the protocols that were found, on one network."""

    def as_asked(found: Found) -> Found:
        # Made afresh, since under `shard_map` a slice of nothing has another type than a search's.
        none = jnp.zeros((*found.links.shape, 0), jnp.int32)
        return found if solver.keeps_programs else found._replace(programs=none)

    @jax.custom_jvp
    def search(values: Array, seeds: Array, tasks: Tasks) -> Found:
        return as_asked(search_with(solver)(values, seeds, tasks))

    @partial(search.defjvp, symbolic_zeros=True)
    @usual_promotion()
    def derivative(primals: tuple, tangents: tuple) -> tuple[Found, Found]:
        values, seeds, tasks = primals
        found = search_with(replace(solver, keeps_programs=True))(
            lax.stop_gradient(values), seeds, tasks
        )
        (count, points, tokens), living = found.programs.shape, Living(rules)

        def replayed(values: Array) -> tuple[Array, ...]:
            own = jnp.tile(values[0], (count, 1))[..., None]
            tally = replay(living, found.programs.reshape(count * points, tokens), own)
            tally = living.outcome(tally)[0]
            return tuple(value.reshape(count, points) for value in tally)

        step = 0 * values if isinstance(tangents[0], SymbolicZero) else tangents[0]
        tally, change = jax.jvp(replayed, (values,), (step,))
        found = as_asked(found._replace(tally=tally))
        return found, Found._make((change, *zero_from_primal(found[1:], symbolic_zeros=True)))

    return search
