"""The start on a large network: a protocol for each candidate, from paths across the whole."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from jaxperc_kernels.batching.lanes import Index, look_up, pick, rows, scramble
from jaxperc_kernels.batching.loops import narrowed, repeat, take, while_loop
from jaxperc_kernels.physics.disorder import Undrawn, read
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.physics.rules import unentangled
from jaxperc_kernels.search.grow import tuning
from jaxperc_kernels.search.grow.reduction import reductions
from jaxperc_kernels.search.grow.windows.adjacency import Adjacency
from jaxperc_kernels.search.grow.windows.candidates import Candidates, Kind, Large, room, rounds_of
from jaxperc_kernels.search.grow.windows.paths import Routes, Weigh, bundles, fewest_links
from jaxperc_kernels.search.grow.windows.replay import offered
from jaxperc_kernels.search.grow.windows.stretches import at
from jaxperc_kernels.search.problem import Found, Problem, Tasks, nothing_found
from jaxperc_kernels.search.scoring import keep_best


def _routes(adjacency: Adjacency, tasks: Tasks, kind: Index) -> Routes:
    ways = jnp.minimum(*(look_up(adjacency.degree, end) for end in (tasks.source, tasks.target)))
    is_far, is_braid = tasks.distance > tuning.NEAR_PAIR, kind == Kind.BRAID
    paths = jnp.where(is_far, 1, tuning.PATHS["near"])
    # Each branch needs two links at either end, to be made perfect there.
    paths = jnp.where(is_braid, jnp.clip(ways // 2, 2, tuning.PATHS["braid"]), paths)
    return Routes(
        seed=tasks.seed,
        source=tasks.source,
        target=tasks.target,
        paths=jnp.minimum(paths, ways) * (tasks.distance > 0),
        gap=jnp.sqrt(tasks.distance).astype(jnp.int32) * (is_braid & is_far),
        most_links=tasks.most_links,
        is_far=is_far,
    )


def _weigher(problem: Problem, point: Index, links: int) -> Weigh:
    """Paths across much of the network pass each link many times, so all are then read once."""

    def read_now(link: Array) -> Array:
        with jax.enable_x64(problem.imperfection.dtype == jnp.float64):
            values = read(problem.imperfection, problem.tasks.network[None], point[None], link)
            return narrowed(problem.rules.weight(values))

    # A search for a path reads some 32 d² links, even in a plane.
    at_once = (problem.tasks.distance >= (links / 32) ** 0.5).any().astype(jnp.int32)
    every = rows(links) + 0 * point[None]
    table = repeat("weigh", at_once, lambda *_: read_now(every), jnp.zeros(every.shape, "float32"))
    return lambda link: repeat("weigh", 1 - at_once, lambda *_: read_now(link), pick(table, link))


def _revivals(problem: Problem) -> Int[Array, "tasks points"]:
    """How many times, up to each point, a dead link has come back to life."""
    if isinstance(problem.imperfection, Undrawn):
        return jnp.zeros(problem.shape, jnp.int32)
    live = problem.imperfection < unentangled(problem.rules)
    revives = take((live[:, 1:] & ~live[:, :-1]).any(axis=2), problem.tasks.network)
    return jnp.cumsum(jnp.pad(revives, ((0, 0), (1, 0))), axis=1, dtype=jnp.int32)


def _bare_paths(
    tables: Large, problem: Problem, routes: Routes, limit: Index, waiting: Array, tokens: int
) -> Found:
    """Paths of the fewest live links, until each `waiting` point has one or can have none."""
    revivals, place = _revivals(problem), rows(problem.shape[1]).T

    def next_point(carry: tuple[Array, Found]) -> tuple[Array, Found]:
        waiting, found = carry
        point = waiting.argmax(axis=1).astype(jnp.int32)
        some = routes._replace(paths=waiting.any(axis=1).astype(jnp.int32))
        weight = _weigher(problem, point, tables.adjacency.links)
        path, length = fewest_links(tables.adjacency, weight, some, tokens)
        lacks_room = (length <= limit) & (length > routes.most_links)
        offer = offered(problem, path[:, None])._replace(cut_short=lacks_room.astype(jnp.int32))
        found = keep_best(problem, found, offer)
        # A pair that has no path here has none until a link comes back.
        is_hopeless = (path[:, :1] == EMPTY) & (revivals == at(revivals, point[:, None]))
        return waiting & (found.links == 0) & (place > point[:, None]) & ~is_hopeless, found

    first = waiting, nothing_found(problem, tokens)
    return while_loop("bare", lambda carry: carry[0].any(), next_point, first)[1]


def start(
    tables: Large, problem: Problem, *, each: int, tokens: int, links_die: bool
) -> Candidates:
    """Lay the candidates' paths, by the link values in the middle of the grid."""
    count, points = problem.shape
    task, kind = jnp.divmod(jnp.arange(count * each, dtype=jnp.int32), each)
    asked = take(problem.tasks, task)
    rounds = rounds_of(tables, asked.distance)
    wanted = (kind != Kind.BRAID) | (asked.distance > tuning.NEAR_PAIR) | (rounds > 0)
    most_links = jnp.minimum(tables.links, tokens // 2)
    if tables.skeleton is None:
        most_links = jnp.minimum(most_links, room(asked.distance))
    tasks = asked._replace(
        distance=asked.distance * wanted,
        most_links=jnp.minimum(asked.most_links, most_links),
        seed=scramble(asked.seed, kind),
    )
    problem, routes = problem._replace(tasks=tasks), _routes(tables.adjacency, tasks, kind)
    # Where links die, a trunk needs other paths at the later points.
    waiting = (rows(points).T == 0) | (links_die & (kind == Kind.TRUNK)[:, None])
    waiting &= (tasks.distance > 0)[:, None]
    found = _bare_paths(tables, problem, routes, asked.most_links, waiting, tokens)

    weight = _weigher(problem, 0 * task + points // 2, tables.adjacency.links)
    first = bundles(tables.adjacency, weight, routes, tables.links, tokens)
    first = jnp.where(first[:, :1] != EMPTY, first, found.programs[:, 0])
    if tables.skeleton is not None:
        only = problem._replace(
            tasks=tasks._replace(distance=tasks.distance * (kind == Kind.REDUCTION))
        )
        reduced = reductions(tables.skeleton, only, tokens, count)
        first = jnp.where(reduced[:, :1] != EMPTY, reduced, first)
    return Candidates(
        number=jnp.int32(0),
        rounds=rounds,
        tasks=tasks,
        found=found,
        first=first,
        going=jnp.array(True),
    )
