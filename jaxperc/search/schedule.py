"""Where the default search spends its samples, and in what style each one grows."""

from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxperc import seeds
from jaxperc.search.problem import Floats, Found, Ints, Problem
from jaxperc_kernels.grow import Jobs, Style

USUAL_SAMPLES = 64
T = dict(
    detour=(3, 5),
    wild2=0.5,
    first=6,
    share=0.15,
    epow=1.0,
    rounds=3,
    jump=1.0,
    gp=0.85,
    gi=0.3,
    bp=0.75,
    bi=0.7,
    three=0.2,
    wild=0.05,
    prune=0,
    ptoll=(0.3, 0.8),
    itoll=(0.03, 0.5),
    pthrift=(0.9, 2),
    ithrift=(1.3, 2.2),
    ppicky=(0.1, 0.7),
    ipicky=(0.55, 0.85),
    tol=(5e-3, 1.5e-2),
    pen=(100, 500),
    ipen=(20, 200),
    pspread=(0.02, 0.3),
    ispread=(0.03, 0.6),
    whim=(0.02, 0.2),
    span=(0.0, 1.2),
    pwander=(0.01, 0.15),
    iwander=(0.05, 0.5),
    stay=6,
)


class Samples(NamedTuple):
    """Growths to run. Every field has one entry for each."""

    pair: Ints
    point: Ints
    target: Ints
    penalty: NDArray[np.float32]
    """For a trunk from a guided walk, its penalty on imperfection; otherwise zero."""
    detour: NDArray[np.float32]
    """For a guided walk, the assumed length of routes that its table does not list."""
    paths: Ints
    """For a start from disjoint paths, how many; otherwise zero."""
    wander: NDArray[np.float32]
    """The size of the random factor on the costs of either start."""
    jobs: Jobs

    def take(self, items: NDArray[np.integer]) -> "Samples":
        return jax.tree.map(lambda field: field[items], self)

    def weights(self, problem: Problem) -> NDArray[np.float32]:
        return problem.weights[problem.realization[self.pair], self.point]


def rounds(samples, points):
    first = min(samples, max(T["first"], samples // 10))
    if points == 1:
        return [
            r
            for r in (np.arange(min(samples, max(8, first))), np.arange(max(8, first), samples))
            if len(r)
        ]
    return [
        r
        for r in [np.arange(first), *np.array_split(np.arange(first, samples), T["rounds"] - 1)]
        if len(r)
    ]


def draw(problem, found, numbers, samples, rich):
    P, G = problem.shape
    n = len(numbers)
    if numbers[0] == 0:
        need = np.ones((P, G))
        perfect = np.zeros((P, G), bool)
        need = (1.001 - problem.schmidt.mean(2))[problem.realization]
    else:
        perfect = found.imperfection == 0
        E = 1 - 2 * found.imperfection
        nxt = np.concatenate([found.links[:, 1:], found.links[:, -1:]], 1)
        prv = np.concatenate([found.links[:, :1], found.links[:, :-1]], 1)
        a = perfect * (
            np.where(found.links > problem.distance[:, None], 1, 1e-6)
            + T["jump"] * ((nxt != found.links) | (prv != found.links))
        )
        b = ~perfect * (E + 1e-9) ** T["epow"]
        share = T["share"]
        need = (1 - share) * a / np.maximum(a.sum(1, keepdims=True), 1e-3) + share * b / np.maximum(
            b.sum(1, keepdims=True), 1e-30
        )
    cum = np.cumsum(need, 1)
    cum /= cum[:, -1:]
    at = (np.arange(n) + seeds.uniform(problem.seed, numbers[0], 99)[:, None]) / n
    point = np.minimum((cum[:, None, :] <= at[:, :, None]).sum(2), G - 1).ravel()
    pair = np.repeat(np.arange(P), n)
    number = np.tile(numbers, P)
    seed = seeds.derive(problem.seed[pair], number)
    c = iter(range(100))
    U = lambda: seeds.uniform(seed, next(c))

    def R(k):
        v = T[k]
        u = U()
        return (
            (v[0] + (v[1] - v[0]) * u if v[0] == 0 else v[0] * (v[1] / v[0]) ** u)
            if isinstance(v, tuple)
            else v + 0 * u
        )

    pf = perfect[pair, point]
    W = np.where
    if numbers[0] == 0:
        pf = np.tile(np.arange(n), P) < n / 2
    PI = lambda k: W(pf, R("p" + k), R("i" + k))
    plain = number == 0
    guided = (U() < W(pf, T["gp"], T["gi"]) * rich**0.5) & ~plain
    braid = (U() < W(pf, T["bp"], T["bi"]) * (1 - rich * 0.8)) & ~guided & ~plain
    paths = W(braid, 2 + (U() < T["three"]), 0)
    back = U() < 0.5
    st = Style(
        toll=W(plain, 1, PI("toll")),
        span=R("span"),
        thrift=PI("thrift"),
        spread=PI("spread"),
        whim=R("whim"),
        stay=W(pf, R("stay"), 0),
        tolerance=R("tol"),
        picky=PI("picky"),
        bold=W(braid & (U() < 0.8), paths - 1, 0),
    )
    wild = (U() < W(number < 64, T["wild"], T["wild2"])) & ~plain
    LU = lambda a, b: a * (b / a) ** U()
    st = st._replace(tolerance=st.tolerance * LU(min(1, (64 / samples) ** 2), 1))
    ws = Style(
        toll=LU(0.002, 0.6),
        span=1.5 * U(),
        thrift=2.5 * U(),
        spread=LU(0.05, 10),
        whim=LU(0.05, 10),
        stay=np.floor(4 * U()),
        tolerance=st.tolerance * LU(min(1, (64 / samples) ** 3), 1),
        picky=0.8 * U(),
        bold=np.floor(LU(0.3, 12)),
    )
    st = jax.tree.map(lambda a, b: W(wild, a, b), ws, st)
    s, t = problem.source[pair], problem.target[pair]
    f = lambda x: x.astype("f4")
    return Samples(
        pair,
        point,
        W(back, s, t),
        f(W(guided, W(pf, R("pen"), R("ipen")), 0)),
        f(R("detour")),
        paths.astype("i4"),
        f(PI("wander")),
        Jobs(
            seeds.kernel_seed(seed, 100),
            W(back, t, s),
            W(plain, problem.distance[pair], problem.most_links[pair]).astype("i4"),
            jax.tree.map(f, st),
        ),
    )
