"""The plain check of a trial refuses what nodes cannot do."""

import numpy as np
import pytest

from examples import graph_of
from jaxperc.engine.protocol import InvalidProtocol
from jaxperc.engine.trial import Move, checked, outcomes
from jaxperc_kernels.physics import outcomes as kernel
from jaxperc_topologies.sources import open_network

LINKS = [("s", "a", 0.7), ("s", "b", 0.8), ("a", "b", 0.5), ("a", "t", 0.8), ("b", "t", 0.8)]
LINKS += [("a", "c", 0.5), ("b", "c", 0.8)]
"""The nodes a, b and c are one cluster."""


def chain(*moves):
    network = open_network(graph_of(*LINKS))
    index = {"".join(network.nodes[end] for end in own): n for n, own in enumerate(network.ends)}
    made = [
        Move(1, op, node, tuple(index[name] for name in links.split()), left)
        for op, node, links, *left in moves
    ]
    used = checked(network, network.own_values.tolist(), network.find_two("s", "t"), made)
    return {name for name, number in index.items() if number in used}


SWAP = ("swap", "a", "sa bt", 1, 0.56 / 0.62)


def test_the_chain_has_the_links_that_went_into_the_pair():
    assert chain(SWAP, ("convert", "s", "bt", 0.5)) == {"sa", "ab", "bt"}
    assert chain(("convert", "s", "sb", 0.5), ("fuse", "a", "sa at", 0.5, 0.5)) == {
        "sb",
        "ab",
        "at",
    }
    assert not chain(SWAP, ("convert", "s", "bt", 1))


@pytest.mark.parametrize(
    ("moves", "reason"),
    [
        ([("convert", "s", "sa", 1), ("convert", "s", "sa", 0.5)], "link twice"),
        ([("distill", "s", "sa sa", 1, 0.5)], "link twice"),
        ([("convert", "a", "ab", 0.5)], "link twice"),
        ([SWAP, ("convert", "a", "at", 0.5)], "swap has spent"),
        ([("swap", "b", "bc bt", 1, 0.5)], "lead out"),
        ([("distill", "s", "sa sb", 1, 0.56)], "same two nodes"),
        ([("fuse", "a", "sa bt", 0.5, 0.5)], "does not hold"),
        ([("fuse", "a", "at sa", 0.5, 0.5)], "no move"),
        ([("fuse", "t", "at bt", 0.5, 0.8)], "that outcome"),
        ([("swap", "a", "sa bt", 1, 0.5)], "that outcome"),
        ([("swap", "s", "sa sb", 1, 0.56 / 0.62)], "source or the target"),
    ],
)
def test_impossible_moves_are_refused(moves, reason):
    with pytest.raises(InvalidProtocol, match=reason):
        chain(*moves)


def test_a_swap_has_its_published_outcomes():
    (chance, (_, agree)), (_, (_, differ)) = outcomes("swap", [0.7, 0.8])
    assert (chance, agree, differ) == pytest.approx((0.62, 0.903226, 0.631579), abs=1e-6)


@pytest.mark.parametrize(("a", "b"), [(0.7, 0.8), (0.75, 0.75), (0.51, 0.99), (0.6, 0.65)])
def test_the_kernel_gives_each_outcome_its_chance(a, b):
    luck = (np.arange(10_000, dtype=np.float32) + 0.5) / 10_000
    p, q = (np.full_like(luck, 2 - 2 * value) for value in (a, b))
    for op, left in {
        "convert": [kernel.converted(p, luck)],
        "swap": [0 * p, kernel.swapped(p, q, luck)],
        "distill": [0 * p, kernel.distilled(p, q)],
        "fuse": kernel.fused(p, q, luck),
    }.items():
        schmidt = 1 - np.transpose(left) / 2
        for chance, expected in outcomes(op, [a, b][: len(left)]):
            share = np.isclose(schmidt, expected, atol=1e-6).all(axis=1).mean()
            assert share == pytest.approx(chance, abs=2e-4)
