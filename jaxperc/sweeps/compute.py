"""One chunk of a sweep, from keys and pairs to sums."""

import threading
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxperc.engine.calls import link_limit, tasks_of
from jaxperc.engine.disorder import Law, check_drawn, located, realization_key
from jaxperc.engine.models import Model
from jaxperc.runtime import seeds
from jaxperc.runtime.devices import Capacity
from jaxperc.runtime.kernel import Kernel, put
from jaxperc.runtime.pieces import Pieces, padded
from jaxperc.sweeps.measures import SUMS, terms
from jaxperc.sweeps.study import Groups, Study
from jaxperc_kernels.batching.loops import repeat, take
from jaxperc_kernels.physics.disorder import Fates, Undrawn, fated
from jaxperc_kernels.physics.rules import Rules, imperfection_of
from jaxperc_kernels.search.problem import Found, Problem, Solver, Tasks, solve
from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.arrays import Floats, Ints

MARKED_PAIRS, MARKED_POINTS = 40, range(50, 129)
"""The figures' marks come from this many pairs, on a grid of such a size."""


class Room(NamedTuple):
    """What every chunk is padded to, so that all have the same shapes."""

    pairs: int
    groups: int
    networks: int
    capacity: Capacity
    keeps_programs: bool
    """Whether the kernel can also serve the search for marks, which then compiles nothing."""

    def halved(self, least_pairs: int) -> "Room":
        pairs, groups, networks = (-(-count // 2) for count in self[:3])
        return Room(max(pairs, least_pairs), groups, networks, self.capacity.halved(), False)


def fitting(study: Study, groups: Groups, room: Room, pairs: int) -> int:
    """How many of these fit one call of so many pairs, and at least one."""
    groups = groups[: room.groups]
    networks = np.cumsum((np.diff(groups[:, :2], axis=0, prepend=-1) != 0).any(axis=1))
    return max(
        int(np.sum((networks <= room.networks) & (np.cumsum(study.sizes(groups)) <= pairs))), 1
    )


class Chunk(NamedTuple):
    first: int
    """The place of its first group among all the study's groups."""
    groups: Groups
    pairs: Ints
    """[pairs, 2], for the unbatched groups one after another."""
    room: Room


class Sums(NamedTuple):
    first: int
    groups: Groups
    sums: Floats
    """[groups, points, SUMS]"""
    cut_short: int


class Ensemble(NamedTuple):
    """What all the chunks of a study share."""

    rules: Rules
    tables: Any
    seed: Int[Array, ""]
    mean: Float[Array, "points #links"]
    sigma: Float[Array, "sigmas"]
    location: Float[Array, "sigmas points #links"]
    fates: Fates


class Work(NamedTuple):
    realization: Int[Array, "networks"]
    sigma_index: Int[Array, "networks"]
    network_seed: Int[Array, "networks"]
    tasks: Tasks
    first_task: Int[Array, "groups"]
    size: Int[Array, "groups"]


class Outcome(NamedTuple):
    sums: Float[Array, "groups points sums"]
    cut_short: Int[Array, ""]
    in_range: Bool[Array, ""]
    """Whether the law kept to the model's range."""
    programs: Int[Array, "pairs points tokens"]
    """Those of the first MARKED_PAIRS tasks, for a search that keeps any."""


def chunk_problem(
    ensemble: Ensemble, work: Work, *, law: Law, lazily: bool
) -> tuple[Problem, Array]:
    """Also says whether the law kept to the model's range."""
    location, sigma = take((ensemble.location, ensemble.sigma), work.sigma_index)
    rules, keys = (
        ensemble.rules,
        jax.vmap(realization_key, (None, 0))(ensemble.seed, work.realization),
    )
    if lazily:
        undrawn: Any = Undrawn(
            jax.random.key_data(keys),
            ensemble.mean,
            location,
            sigma,
            ensemble.fates,
            law.span,
            rules.best,
        )
        return Problem(rules, undrawn, work.network_seed, work.tasks), jnp.array(True)
    values = lax.optimization_barrier(
        jax.vmap(law, (0, None, 0, 0))(keys, ensemble.mean, location, sigma)
    )
    in_range = (values >= law.span[0]) & (values <= law.span[1])
    link = jnp.tile(jnp.arange(law.links), (len(keys), 1, 1))
    values = fated(
        jnp.repeat(keys, law.links), link, values, ensemble.fates, rules.best, rules.worst
    )
    imperfection = imperfection_of(rules, jnp.where(in_range, values, rules.worst))
    return Problem(rules, imperfection, work.network_seed, work.tasks), in_range.all()


def summed(
    rules: Rules, work: Work, found: Found, in_range: Array, *, kind: type[Model]
) -> Outcome:
    each = terms(kind, rules, found, work.tasks.distance)

    def add(place: Array, sums: Array) -> Array:
        # Pair by pair, so that the order of a sum does not depend on the chunk or the device.
        more = take(each, work.first_task + place)
        return jnp.where((place < work.size)[:, None, None], sums + more, sums)

    sums = repeat("sums", work.size.max(), add, jnp.zeros((len(work.size), *each.shape[1:])))
    return Outcome(sums, found.cut_short.sum(), in_range, found.programs[:MARKED_PAIRS])


def chunk_sums(
    ensemble: Ensemble, work: Work, *, law: Law, kind: type[Model], solver: Solver, links: int
) -> Outcome:
    problem, in_range = chunk_problem(ensemble, work, law=law, lazily=False)
    return summed(
        ensemble.rules,
        work,
        solve(ensemble.tables, problem, solver=solver, links=links),
        in_range,
        kind=kind,
    )


class Computer:
    """A study's search and disorder, set up on one device."""

    def __init__(
        self, study: Study, device: jax.Device, room: Room, for_marks: bool = False
    ) -> None:
        self.study, self.device, self.room = study, device, room
        # Before Python 3.12 a `cached_property` has one lock for all instances.
        self._lock = threading.Lock()
        self._ensemble: Ensemble | None = None
        self._solver, self._tables, links = study.method.plan(
            len(study.grid), room.capacity, room.keeps_programs
        )
        if room.keeps_programs and not study.method.is_cut:
            self._tables = self._tables._replace(with_programs=np.bool_(for_marks))
        self.kernel = Kernel(
            chunk_sums,
            device,
            quick=study.method.is_quick,
            law=study.law,
            kind=type(study.method.model),
            solver=self._solver,
            links=links,
        )

    @property
    def ensemble(self) -> Ensemble:
        with self._lock:
            self._ensemble = self._ensemble or self._shared()
        return self._ensemble

    def _shared(self) -> Ensemble:
        settings, mean = self.study.settings, self.study.settings.means(self.study.network)
        # Padded, so that the number of widths seldom changes the kernel.
        sigmas = np.resize(settings.sigmas, 4 * -(-len(settings.sigmas) // 4))
        places = {s: located(self.study.law, mean, s, self.device) for s in settings.sigmas}
        location = np.stack([places[sigma] for sigma in sigmas])
        rules = self.study.method.rules()
        fates = Fates._make(np.float64(x) if x else None for x in (settings.loss, settings.convert))
        shared = rules, self._tables, np.int64(settings.seed), mean, sigmas, location, fates
        return put(Ensemble._make(shared), self.device)

    def work(self, chunk: Chunk) -> Work:
        """For unbatched groups that fit the room."""
        settings, sizes, room = self.study.settings, self.study.sizes(chunk.groups), chunk.room
        is_new = (np.diff(chunk.groups[:, :2], axis=0, prepend=-1) != 0).any(axis=1)
        realization, sigma = chunk.groups[is_new, :2].T
        network = np.repeat(np.cumsum(is_new) - 1, sizes)
        distance = np.repeat(np.array(self.study.distances)[chunk.groups[:, 2]], sizes)
        if settings.random_pairs or settings.redraw:
            distance = distances.between(distances.adjacency(self.study.network), chunk.pairs)
        tasks = tasks_of(
            np.column_stack([network, chunk.pairs, distance]),
            seeds.kernel_seed(settings.seed, realization[network], *chunk.pairs.T),
            link_limit(distance, settings.min_integrity),
        )
        networks = realization, sigma, seeds.kernel_seed(settings.seed, realization)
        groups = (np.cumsum(sizes) - sizes).astype(np.int32), sizes.astype(np.int32)
        return Work._make(
            (
                *padded(networks, room.networks),
                padded(tasks, room.pairs),
                *padded(groups, room.groups),
            )
        )

    def outcome(self, work: Work) -> Any:
        """An `Outcome` on the host. A large network is searched in pieces that others share."""
        ensemble, law, stage = self.ensemble, self.study.law, Pieces([self.device])
        if not self.study.method.is_staged:
            return self.kernel(ensemble, work)
        untabled, lazily = ensemble._replace(tables=None), self.study.is_undrawn
        problem, in_range = stage.call(
            chunk_problem,
            untabled,
            work,
            law=Law(law.kind, law.span, 0) if lazily else law,
            lazily=lazily,
        )
        found = self._solver.staged(ensemble.tables, problem, stage)
        kind = type(self.study.method.model)
        return jax.tree.map(
            np.asarray, stage.call(summed, ensemble.rules, work, found, in_range, kind=kind)
        )

    def _for(self, realization: int) -> "Computer":
        """The one with this realization's graph."""
        if not self.study.settings.redraw:
            return self
        study = self.study.redrawn(realization)
        study.method.check(study.network, study.method.model)
        return Computer(study, self.device, self.room)

    def compute(self, chunk: Chunk) -> Sums:
        study, room, pairs, cut_short = self.study, chunk.room, chunk.pairs, 0
        parts, owner = study.unbatched(chunk.groups)
        totals = np.zeros((len(chunk.groups), len(study.grid), SUMS))
        while len(parts):
            some = parts[: fitting(study, parts, room, room.pairs)]
            some = some[some[:, 0] == some[0, 0]] if study.settings.redraw else some
            computer, count = self._for(int(some[0, 0])), study.sizes(some).sum()
            sums, cut, in_range, _ = computer.outcome(
                computer.work(Chunk(0, some, pairs[:count], room))
            )
            check_drawn(study.law, bool(in_range))
            if study.settings.batch == 1:
                totals[owner[: len(some)]] = sums[: len(some)]
            else:
                np.add.at(totals, owner[: len(some)], sums[: len(some)])
            parts, owner, pairs = parts[len(some) :], owner[len(some) :], pairs[count:]
            cut_short += int(cut)
        return Sums(chunk.first, chunk.groups, totals, cut_short)
