"""Ask the search for protocols on what is left of the network. A dead link counts as absent."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxperc.allocating.packing import Offer, Packing
from jaxperc.allocating.requests import Request
from jaxperc.engine import calls
from jaxperc.engine.checking import blaming_the_search
from jaxperc.engine.methods.grow import Grow
from jaxperc.engine.protocol import carry_out, tidy
from jaxperc_kernels.physics.protocol import EMPTY
from jaxperc_kernels.search.grow import tuning
from jaxperc_topologies.graph.arrays import Floats, Ints
from jaxperc_topologies.graph.network import Network

BATCH, MOST_VALUES = 64, 1 << 23
FREED, SHUNNED = 0.6, 0.25
"""The chance that a protocol in the way is set aside, and that a link of one's own is shunned."""


class Question(NamedTuple):
    """A request, on the links that no served protocol holds, but for these changes."""

    request: int
    freed: Collection[Offer] = ()
    shunned: Collection[int] = ()


def questions(packing: Packing, request: int) -> Iterator[Question]:
    """Those that might serve this request, or serve it with fewer links."""
    rng, (offer, blocking) = packing.rng, packing.promising(request)
    if not packing.waits(request):
        blocking += [rng.choice(packing.served[request])]
    freed = [other for other in blocking if other.request == request or rng.random() < FREED]
    yield Question(
        request, freed, [n for n in offer.links if rng.random() < SHUNNED * rng.random()]
    )
    if packing.waits(request) and len(blocking) <= 3:
        # Those in its way look for a way round.
        yield from (Question(other.request, blocking, offer.links) for other in blocking)


@dataclass(frozen=True)
class Searcher:
    network: Network
    values: Floats
    requests: Sequence[Request]
    distances: Ints
    samples: int
    workers: list[jax.Device]

    @cached_property
    def _methods(self) -> dict[tuple[bool, int], Grow]:
        return {}

    def method(self, request: int, alone: bool = False) -> Grow:
        """`alone` is the search of a single route. Near pairs have smaller shapes than far ones.

        The requests' models differ only in their goals, which each search is given beside it.
        """
        is_near, model = self.distances[request] <= tuning.NEAR_PAIR, self.requests[0].model
        farthest = tuning.NEAR_PAIR if is_near else int(self.distances.max())
        if (key := (alone, farthest)) not in self._methods:
            samples = Grow.route_samples(self.network, farthest) if alone else self.samples
            method = Grow(self.network, model, samples, alone, alone, farthest, False)
            if is_near and method.is_cut and not alone:
                # A near pair is asked for the most often.
                method = replace(method, samples=math.ceil(samples / 2))
            self._methods[key] = method
        return self._methods[key]

    def _programs(
        self, packing: Packing, asked: Sequence[Question], method: Grow
    ) -> Iterator[np.ndarray | None]:
        model, left = method.model, self.values.copy()
        left[list(packing.holder)] = model.worst
        values = np.tile(left, (len(asked) + 1, 1))
        for own, (_, freed, shunned) in zip(values, asked, strict=False):
            again = [link for offer in freed for link in offer.links]
            own[again], own[list(shunned)] = self.values[again], model.worst
        pairs = [
            (n, *self.requests[q.request][:2], self.distances[q.request])
            for n, q in enumerate(asked)
        ]
        tasks = calls.tasks_of(pairs, np.array([packing.rng.getrandbits(31) for _ in asked]))
        batch = 1 if method.for_route else BATCH // (4 if method.is_cut else 1)
        goals = np.array([self.requests[q.request].model.goal for q in asked], float)
        found = calls.search(method, values[:, None], tasks, self.workers, batch, goals)
        meets = (found.links[:, 0] > 0) & (found.tally[0][:, 0] <= goals)
        return (
            own if met else None
            for own, met in zip(np.asarray(found.programs)[:, 0], meets, strict=True)
        )

    def _offer(self, packing: Packing, request: int, program: np.ndarray) -> None:
        """The plain replay has the last word on whether it meets the target."""
        source, target, *_, model = self.requests[request]
        links = tuple(np.sort(program[program >= 0]).tolist())
        if packing.is_new(Offer(len(links), request, links, ())):
            values: Any = self.values
            with blaming_the_search(self.method(request), source, target):
                protocol = tidy(self.network, model, program[program != EMPTY], source, values)
                reached = carry_out(protocol, self.network, values, source, target)[-1].value
            if model.imperfection(reached) <= model.goal:
                packing.add(Offer(len(links), request, links, protocol.program))

    def ask(self, packing: Packing, asked: Sequence[Question], alone: bool = False) -> None:
        """Add what the search finds to the offers."""
        by_method, size = defaultdict(list), max(MOST_VALUES // self.network.links, 1)
        for question in asked:
            by_method[self.method(question.request, alone)].append(question)
        for method, own in by_method.items():
            for some in (own[first : first + size] for first in range(0, len(own), size)):
                for question, program in zip(
                    some, self._programs(packing, some, method), strict=True
                ):
                    if program is not None:
                        self._offer(packing, question.request, program)
