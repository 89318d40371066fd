"""One chunk of a sweep, from keys and pairs to sums."""

import itertools
import threading
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxperc.engine import checking
from jaxperc.engine.calls import link_limit, tasks_of
from jaxperc.engine.disorder import Law, check_drawn, located, realization_key
from jaxperc.engine.models import Model
from jaxperc.runtime import seeds
from jaxperc.runtime.devices import CPU_LANES, Capacity
from jaxperc.runtime.kernel import put
from jaxperc.runtime.pieces import Pieces, padded
from jaxperc.sweeps import revisions
from jaxperc.sweeps.measures import SUMS, terms
from jaxperc.sweeps.study import Groups, Study
from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.batching.loops import repeat, take
from jaxperc_kernels.physics.disorder import Fates, Undrawn, fated
from jaxperc_kernels.physics.rules import Rules, imperfection_of
from jaxperc_kernels.search.problem import Found, Problem, Tasks, solve, with_room
from jaxperc_topologies.graph import distances
from jaxperc_topologies.graph.arrays import Floats, Ints

REPLAY_EVERY = 8
"""Where programs take time to keep, one call in so many keeps them, beginning with the first."""


class Room(NamedTuple):
    """What every chunk is padded to, so that all have the same shapes."""

    pairs: int
    groups: int
    networks: int
    capacity: Capacity

    @property
    def keeps_programs(self) -> bool:
        """On a GPU, room for them would halve the chunk."""
        return self.capacity.lanes <= CPU_LANES

    def halved(self, least_pairs: int) -> "Room":
        pairs, groups, networks = (-(-count // 2) for count in self[:3])
        return Room(max(pairs, least_pairs), groups, networks, self.capacity.halved())

    def for_calls(self, study: Study) -> "Room":
        """A call has one redrawn graph. Room for the rest of its chunk would only cost time."""
        if not study.settings.redraw:
            return self
        networks = len(study.settings.sigmas)
        pairs = min(power_of_two(networks * sum(study.drawn)), self.pairs)
        return Room(pairs, min(pairs, self.groups), min(networks, self.networks), self.capacity)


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
    search: str
    """Which revision of which method made them."""


class Ensemble(NamedTuple):
    """What all the chunks of a study share."""

    rules: Rules
    seed: Int[Array, ""]
    mean: Float[Array, "points #links"]
    """In the order in which the search takes the points."""
    sigma: Float[Array, "sigmas"]
    location: Float[Array, "sigmas points #links"]
    fates: Fates
    links: Int[Array, ""] | None
    """How many a redrawn graph has. The law draws more, as padding."""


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
    programs: Int[Array, "pairs points tokens"] | None = None
    """Still on the device."""


def chunk_problem(
    ensemble: Ensemble, work: Work, *, law: Law, lazily: bool, links: int
) -> tuple[Problem, Array]:
    """With room for so many links. Also says whether the law kept to the model's range."""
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
        jax.vmap(law, (0, None, 0, 0, None))(keys, ensemble.mean, location, sigma, ensemble.links)
    )
    in_range = (values >= law.span[0]) & (values <= law.span[1])
    link = jnp.tile(jnp.arange(law.links), (len(keys), 1, 1))
    values = fated(
        jnp.repeat(keys, law.links), link, values, ensemble.fates, rules.best, rules.worst
    )
    imperfection = imperfection_of(rules, jnp.where(in_range, values, rules.worst))
    problem = Problem(rules, imperfection, work.network_seed, work.tasks)
    return with_room(problem, links), in_range.all()


def summed(
    rules: Rules, work: Work, found: Found, in_range: Array, *, kind: type[Model]
) -> Outcome:
    each = terms(kind, rules, found, work.tasks.distance)

    def add(place: Array, sums: Array) -> Array:
        # Pair by pair, so that the order of a sum does not depend on the chunk or the device.
        more = take(each, work.first_task + place)
        return jnp.where((place < work.size)[:, None, None], sums + more, sums)

    sums = repeat("sums", work.size.max(), add, jnp.zeros((len(work.size), *each.shape[1:])))
    return Outcome(sums, found.cut_short.sum(), in_range)


class Computer:
    """A study's search and disorder, set up on one device."""

    def __init__(self, study: Study, device: jax.Device, room: Room) -> None:
        self.study, self.device, self.room = study, device, room
        # Before Python 3.12 a `cached_property` has one lock for all instances.
        self._lock = threading.Lock()
        self._placed: tuple[Ensemble, Any] | None = None
        self.solver, self._tables, links = study.method.set_up(
            len(study.grid), room.capacity, room.keeps_programs
        )
        scale = study.method.model.scale
        # Windows rely on a grid from good links to poor. Other searches do better as it is.
        turns = scale.best > scale.worst and study.method.is_cut
        self._order = slice(None, None, -1 if turns else 1)
        law, lazily, is_staged = study.law, study.is_undrawn, study.method.is_staged
        self.drawing: dict[str, Any] = {
            "law": Law(law.kind, law.span, 0) if lazily else law,
            "lazily": lazily,
            "links": 0 if lazily else law.links if is_staged else links,
        }
        self._calls = itertools.count()
        self._kind = type(study.method.model)
        self._stage = Pieces([device], study.method.is_quick and not is_staged)

    @property
    def placed(self) -> tuple[Ensemble, Any]:
        """What all chunks share, on the device: the ensemble, and the search's tables."""
        with self._lock:
            if self._placed is None:
                blank, law = self._unlocated(), self.study.law
                places = {s: located(law, blank.mean, s, self.device) for s in set(blank.sigma)}
                location: Any = np.stack([places[sigma] for sigma in blank.sigma])
                self._placed = put((blank._replace(location=location), self._tables), self.device)
        return self._placed

    def _unlocated(self) -> Any:
        settings, network = self.study.settings, self.study.network
        mean = np.ascontiguousarray(settings.means(network)[self._order])
        # Padded, so that the number of widths seldom changes the kernel.
        sigmas = np.resize(settings.sigmas, 4 * -(-len(settings.sigmas) // 4))
        location = np.broadcast_to(mean, (len(sigmas), *mean.shape))
        fates = Fates._make(np.float64(x) if x else None for x in (settings.loss, settings.convert))
        shared = self.study.method.rules(), np.int64(settings.seed), mean, sigmas, location, fates
        return Ensemble._make((*shared, np.int32(network.links) if settings.redraw else None))

    def prepare(self, work: Work) -> None:
        """Have the slow pieces compile side by side, before the first of them is needed."""

        def chunk(stage: Pieces) -> None:
            blank = self._unlocated()
            _, found, in_range = self._search(stage, blank, self._tables, work, skips=False)
            self._sum(stage, blank, work, found, in_range)

        if not self._placed:
            self.study.method.rehearse(chunk, self._stage)

    def _search(
        self, stage: Pieces, ensemble: Ensemble, tables: Any, work: Work, *, skips: bool
    ) -> tuple[Problem, Any, Array]:
        """The problem, its finds, and whether the law kept to its range. `skips` drops programs."""
        problem, in_range = stage.call(chunk_problem, ensemble, work, **self.drawing)
        if self.study.method.is_staged:
            return problem, self.solver.staged(tables, problem, stage), in_range
        own = problem._replace(with_programs=np.bool_(not skips))
        return problem, stage.call(solve, tables, own, solver=self.solver), in_range

    def _sum(self, stage: Pieces, ensemble: Ensemble, work: Work, found: Any, in_range: Any) -> Any:
        measured = found._replace(programs=None)
        return stage.call(summed, ensemble.rules, work, measured, in_range, kind=self._kind)

    def work(self, chunk: Chunk) -> Work:
        """For unbatched groups that fit the room."""
        settings, sizes, room = self.study.settings, self.study.sizes(chunk.groups), chunk.room
        is_new = (np.diff(chunk.groups[:, :2], axis=0, prepend=-1) != 0).any(axis=1)
        realization, sigma = chunk.groups[is_new, :2].T
        network = np.repeat(np.cumsum(is_new) - 1, sizes)
        distance = np.repeat(np.array(self.study.distances)[chunk.groups[:, 2]], sizes)
        if settings.random_pairs or settings.redraw:
            distance = distances.between(distances.adjacency(self.study.network), chunk.pairs)
        # For the default search it makes no difference which node of a pair is named first.
        pairs = np.sort(chunk.pairs, axis=1) if settings.method == "grow" else chunk.pairs
        tasks = tasks_of(
            np.column_stack([network, pairs, distance]),
            seeds.kernel_seed(settings.seed, realization[network], *pairs.T),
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

    def outcome(self, work: Work, *, with_programs: bool = True) -> Any:
        """An `Outcome` on the host, which has passed the checks. It may lack its programs."""
        self.prepare(work)
        (ensemble, tables), stage = self.placed, self._stage
        skips = self.solver.can_skip_programs and not with_programs
        problem, found, in_range = self._search(stage, ensemble, tables, work, skips=skips)
        if skips or not self.room.keeps_programs:
            found = found._replace(programs=None)
        checking.check(self.study.method, problem, found, replace(stage, quick=True))
        sums = self._sum(stage, ensemble, work, found, in_range)
        return jax.tree.map(np.asarray, sums)._replace(programs=found.programs)

    def replay_group(self, group: Groups, pairs: Ints) -> None:
        """Search one group again in a room that keeps programs, so that the checks replay some."""
        room = Room(self.study.group_size, 1, 1, self.room.capacity._replace(lanes=CPU_LANES))
        small = Computer(self.study, self.device, room)
        small.outcome(small.work(Chunk(0, group, pairs, room)))

    def _for(self, realization: int) -> "Computer":
        """The one with this realization's graph."""
        if not self.study.settings.redraw:
            return self
        study = self.study.redrawn(realization)
        study.method.check(study.network, study.method.model)
        return Computer(study, self.device, self.room.for_calls(study))

    def compute(self, chunk: Chunk) -> Sums:
        study, pairs, cut_short = self.study, chunk.pairs, 0
        room = chunk.room.for_calls(study)
        if chunk.first == 0:
            # A process keeps its computers, so this one may have run the study before.
            self._calls = itertools.count()
        parts, owner = study.unbatched(chunk.groups)
        totals = np.zeros((len(chunk.groups), len(study.grid), SUMS))
        while len(parts):
            some = parts[: fitting(study, parts, room, room.pairs)]
            some = some[some[:, 0] == some[0, 0]] if study.settings.redraw else some
            computer, count = self._for(int(some[0, 0])), study.sizes(some).sum()
            is_replayed = next(self._calls) % REPLAY_EVERY == 0
            work = computer.work(Chunk(0, some, pairs[:count], room))
            sums, cut, in_range, _ = computer.outcome(work, with_programs=is_replayed)
            if is_replayed and not room.keeps_programs and study.method.has_protocols:
                computer.replay_group(some[:1], pairs[: study.sizes(some)[0]])
            check_drawn(study.law, bool(in_range))
            sums = sums[:, self._order]
            if study.settings.batch == 1:
                totals[owner[: len(some)]] = sums[: len(some)]
            else:
                np.add.at(totals, owner[: len(some)], sums[: len(some)])
            parts, owner, pairs = parts[len(some) :], owner[len(some) :], pairs[count:]
            cut_short += int(cut)
        return Sums(
            chunk.first, chunk.groups, totals, cut_short, revisions.search_of(study.settings)
        )
