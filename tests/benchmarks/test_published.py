import numpy as np
import pytest

import jaxperc
from benchmarks import baseline, quality
from jaxperc.paper import published
from jaxperc_topologies.graph.pairs import PairTable
from jaxperc_topologies.sources import open_network

DIAGONAL = "diagonal-square:10"


@pytest.mark.slow
def test_the_batched_heuristic_and_the_baseline_match_the_published_values():
    """At distance 8, the authors' files have N = 29.3 at λ = 0.685, and E = 0.472 at λ = 0.8."""
    network, grid = open_network(DIAGONAL), np.array([0.685, 0.8])
    ours = jaxperc.sweep(
        DIAGONAL, lambdas=grid, pairs=24, distances=8, method="paper", progress=False
    )
    pairs = np.stack([PairTable(network, (8,), 24, 0).draw(8, 0)] * 2)
    scalar = baseline.solve(
        baseline.layout(network), np.repeat(grid[:, None], network.links, 1), pairs, 0
    )
    batched = ours["entanglement_mean"].values.ravel(), ours["links_mean"].values.ravel()
    for entanglement, links in (batched, np.mean(scalar, axis=2)):
        assert entanglement == pytest.approx([1, 0.472], abs=0.02)
        assert links[0] == pytest.approx(29.3, rel=0.06)


@pytest.mark.slow
def test_the_default_search_beats_the_published_far_pairs_of_the_honeycomb(outside_data):
    far = [17, 18, 19]
    ours = jaxperc.sweep("honeycomb:6", distances=far, progress=False).isel(
        sigma=0, **{"lambda": slice(100)}
    )
    theirs = published.read(outside_data / "published", "honeycomb:6", 0).mean("realization")
    checks = list(
        quality.beats_published(ours, theirs.sel(distance=far), quality.TARGETS["honeycomb:6"])
    )
    assert [holds for holds, _ in checks] == [True] * 3, checks
