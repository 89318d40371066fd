"""The tree, what growth and mending do to it, and reduction, each against nested Python lists."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import plain
from jaxperc.engine.methods import frames
from jaxperc.engine.methods.grow import skeleton
from jaxperc_kernels.batching.shortest import Frame
from jaxperc_kernels.physics.pure import Pure
from jaxperc_kernels.search.grow import reduction
from jaxperc_kernels.search.grow.growth import tree as trees
from jaxperc_kernels.search.grow.growth.jobs import Shape, Window
from jaxperc_kernels.search.grow.mending import anneal
from jaxperc_kernels.search.grow.mending import trees as mending
from jaxperc_kernels.search.problem import Tasks

FRAME, ROWS, SEEDS = Frame(32, 4, 15, 31), 48, range(25)
YES = np.array([True])


class Case:
    """A random protocol from node 0 to node 1, on a network of just its links."""

    def __init__(self, seed, links=16):
        self.rng, self.ends = np.random.default_rng(seed), []
        self.chain = plain.random_chain(self.rng, self.ends, 0, 1, links)
        self.values = self.rng.uniform(0.72, 0.85, FRAME.links)

    def laid_out(self):
        self.network = plain.network_of(self.ends, self.values[: len(self.ends)])
        table = frames.framed(self.network, FRAME)
        self.entries = skeleton.entries_in(self.network, table)
        self.links = table.link.ravel()
        self.weights = np.array([*map(plain.weight, self.values), 20], np.float32)
        self.window = Window(Pure(), frames.as_graph(table), self.weights[None])
        return self

    def program(self):
        return np.array([plain.program(self.chain, self.entries[:, 1], 2 * ROWS)], np.int32)

    def total(self):
        return plain.weight(plain.schmidt(self.chain, self.values))

    def check(self, tree):
        assert np.array_equal(written(tree), self.program())
        assert float(tree.total[0]) == pytest.approx(self.total(), rel=2e-4, abs=1e-6)
        for row in np.flatnonzero(mending.alive(tree) & (tree.token >= 0)):
            link, before = self.links[tree.token[row, 0]], self.total()
            value, self.values[link] = self.values[link], self.values[link] + 1e-7
            slope = (self.total() - before) / (
                plain.weight(self.values[link]) - plain.weight(value)
            )
            self.values[link] = value
            assert float(tree.sensitivity[row, 0]) == pytest.approx(slope, rel=5e-3, abs=1e-4)


@jax.jit
def read(window, programs):
    tree = mending.from_programs(window, programs, jnp.zeros(1, jnp.int32), ROWS)
    return mending.refreshed(Pure(), tree)


@jax.jit
def written(tree):
    return trees.to_programs(trees.snapshot(tree))


@jax.jit
def with_ear(tree, path, stretch):
    return trees.settle(Pure(), trees.attach(tree, path, stretch, YES, ~YES), YES)


@jax.jit
def without_side(tree, block, ear):
    return mending.packed(
        mending.refreshed(Pure(), mending.without_branch(Pure(), tree, block, ear, YES))
    )


def lane(*values):
    return (jnp.array([value]) for value in values)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_program_is_read_and_written_back(seed):
    case = Case(seed).laid_out()
    case.check(read(case.window, case.program()))


@pytest.mark.parametrize("seed", SEEDS)
def test_an_ear_at_any_depth(seed):
    case = Case(seed)
    tree, places = read(case.laid_out().window, case.program()), list(plain.elements(case.chain))
    first = int(case.rng.integers(len(places)))
    chain, start = places[first]
    last = case.rng.choice([n for n, (own, _) in enumerate(places) if own is chain and n >= first])
    stretch, middle = chain[start : places[last][1] + 1], np.max(case.ends) + 1
    case.ends += [(int(tree.tail[first, 0]), middle), (middle, int(tree.head[last, 0]))]
    tree, ear, new = (
        read(case.laid_out().window, case.program()),
        [16, 17],
        len(places) + np.arange(2),
    )
    tree = tree._replace(
        token=tree.token.at[new, 0].set(case.entries[ear, 1]),
        weight=tree.weight.at[new, 0].set(case.weights[ear]),
    )
    beside = trees.Stretch(*lane(first, last, plain.weight(plain.schmidt(stretch, case.values))))
    path = trees.Path(*lane(2, case.weights[ear].sum()))
    ready = mending.packed(tree)._replace(token=tree.token, weight=tree.weight)
    chain[start : start + len(stretch)] = [(stretch, ear)]
    case.check(with_ear(ready, path, beside))


@pytest.mark.parametrize("seed", SEEDS)
def test_either_side_of_a_block_can_be_cut(seed):
    case = Case(seed).laid_out()
    tree = read(case.window, case.program())
    while blocks := [
        (row, chain, place)
        for row, (chain, place) in enumerate(plain.elements(case.chain))
        if isinstance(chain[place], tuple)
    ]:
        (row, chain, place), ear = blocks[case.rng.integers(len(blocks))], case.rng.random() < 0.5
        chain[place : place + 1] = chain[place][not ear]
        case.check(tree := without_side(tree, *lane(row, ear)))


mend = jax.jit(anneal.mend, static_argnums=(4, 5))


@pytest.mark.parametrize("seed", range(8))
def test_mending_finds_the_ears_that_a_bare_path_lacks(seed):
    case = Case(seed, links=8).laid_out()
    whole, best = case.total(), str(case.chain)
    while blocks := [(c, p) for c, p in plain.elements(case.chain) if isinstance(c[p], tuple)]:
        chain, place = blocks[0]
        chain[place : place + 1] = chain[place][0]
    mends = anneal.Mends(*lane(seed, 0, 99, 0.0, 0.0), case.program())
    [found] = mend(case.window, mends, 40, 8.0, Shape(ROWS, 8, 40), 8)
    found = plain.parsed(np.where(found >= 0, case.links[found], found))
    assert plain.weight(plain.schmidt(found, case.values)) == pytest.approx(whole, abs=1e-6), best


reduce = jax.jit(reduction.reduce, static_argnums=(4, 5))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_reduction_finds_the_protocol_that_the_network_was_made_from(seed):
    case = Case(seed, links=24).laid_out()
    bones = skeleton.skeleton(case.network, case.entries, FRAME.nodes, FRAME.links)
    pair, weights = Tasks(*lane(0, 0, 1, 1, 99, seed)), case.weights[:-1, None]
    [found] = np.asarray(reduce(Pure(), bones, pair, weights, 2 * ROWS, False))
    assert sorted(found[found >= 0]) == sorted(case.entries[:, 1])
    found = plain.parsed(np.where(found >= 0, case.links[found], found))
    assert plain.schmidt(found, case.values) == pytest.approx(
        plain.schmidt(case.chain, case.values)
    )
