"""Choose, among the protocols that were found, a set that shares no link and is worth the most.

Annealing serves here, and not an integer program: it goes on from its last state as protocols
arrive, costs in proportion to the requests, and gives the same answer on any machine.
"""

import math
from bisect import insort
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from jaxperc.allocating.requests import Request

HEAT, LINKS_WORTH = 0.1, 0.3
"""As shares of a request's weight: the temperature, and the price of a usual protocol's links."""
MOST_EVICTED, TRIED = 4, 3


class Offer(NamedTuple):
    size: int
    request: int
    links: tuple[int, ...]
    program: tuple[int, ...]


class Packing:
    def __init__(self, requests: Sequence[Request], rng: Random) -> None:
        self.requests, self.rng = requests, rng
        self.offers: list[list[Offer]] = [[] for _ in requests]
        """For each request, with the fewest links first."""
        self.served: list[list[Offer]] = [[] for _ in requests]
        self.holder: dict[int, Offer] = {}
        self.best: list[Offer] = []
        self._known: set[tuple[int, tuple[int, ...]]] = set()
        # Whole numbers, so that equal weights sum to equal scores in any order.
        unit = 2**40 / max(request.weight for request in requests)
        self._weights = [max(round(request.weight * unit), 1) for request in requests]
        self._weight, self._best_score = 0, (0, 0)

    def is_new(self, offer: Offer) -> bool:
        return (offer.request, offer.links) not in self._known

    def add(self, offer: Offer) -> None:
        self._known.add((offer.request, offer.links))
        insort(self.offers[offer.request], offer)

    def waits(self, request: int) -> bool:
        return len(self.served[request]) < self.requests[request].copies

    def _in_the_way(self, offer: Offer) -> list[Offer]:
        # By identity, since an offer's hash reads all its links and its program.
        return list({id(o): o for o in map(self.holder.get, offer.links) if o}.values())

    def promising(self, request: int) -> tuple[Offer, list[Offer]]:
        """One with few others in its way, at random, and those others."""
        own = self.offers[request]
        some = [own[int(len(own) * self.rng.random() ** 2)] for _ in range(TRIED)]
        return min([(offer, self._in_the_way(offer)) for offer in some], key=lambda x: len(x[1]))

    def _change(self, leaving: Sequence[Offer], coming: Sequence[Offer]) -> None:
        for offer in leaving:
            self.served[offer.request].remove(offer)
            self._weight -= self._weights[offer.request]
            for link in offer.links:
                del self.holder[link]
        for offer in coming:
            self.served[offer.request].append(offer)
            self._weight += self._weights[offer.request]
            self.holder.update(dict.fromkeys(offer.links, offer))

    def _refilled(self, requests: Sequence[int]) -> list[Offer]:
        """Serve each by its leanest offer that fits, if any does."""
        added, taken = [], self.holder.keys()
        for request in filter(self.waits, requests):
            if fits := next((o for o in self.offers[request] if taken.isdisjoint(o.links)), None):
                self._change((), [fits])
                added.append(fits)
        return added

    def _move(self, request: int) -> tuple[list[Offer], list[Offer]]:
        """Force one of its offers in, and serve those that it evicts again. Returns the change."""
        offer, left = self.promising(request)
        if not self.waits(request) and all(other.request != request for other in left):
            left.append(self.rng.choice(self.served[request]))
        if len(left) > MOST_EVICTED:
            return [], []
        self.rng.shuffle(left)
        self._change(left, [offer])
        return left, [offer, *self._refilled([other.request for other in left])]

    def _score(self) -> tuple[int, int]:
        return self._weight, -len(self.holder)

    def anneal(self, moves: int, is_last: bool = False) -> None:
        """So many moves for each request. The last time, it only improves the best so far."""
        active = [n for n, own in enumerate(self.offers) if own and self.requests[n].copies]
        if is_last:
            self._change([offer for own in self.served for offer in own], self.best)
        if not active:
            return
        usual = sorted(self._weights[n] for n in active)[len(active) // 2]
        price = LINKS_WORTH * len(active) / sum(self.offers[n][0].size for n in active)

        def worth(offers: list[Offer]) -> float:
            return sum(self._weights[o.request] * (1 - min(price * o.size, 0.8)) for o in offers)

        for _ in range(moves * len(active)):
            before, (left, came) = self._score(), self._move(self.rng.choice(active))
            if self._score() > self._best_score:
                self.best, self._best_score = [o for own in self.served for o in own], self._score()
            luck = HEAT * usual * math.log(1 - self.rng.random())
            if self._score() < before if is_last else worth(came) - worth(left) < luck:
                self._change(came, left)
