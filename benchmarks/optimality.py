"""Hold the default search against the exact optimum, and against published multipath results.

python -m benchmarks.optimality [--networks 200]
"""

import sys

import click
import networkx as nx
import numpy as np

import jaxperc

KARATE = {0.70: 0.905, 0.80: 0.546, 0.85: 0.291}
"""Mean E over all pairs for the best multipath variant in Radicchi, arXiv:2606.08326."""


def small_network(seed: int) -> tuple[nx.MultiGraph, int, int]:
    """A connected network of 12 to 14 links, some parallel if it has few nodes, and two nodes."""
    rng = np.random.default_rng(seed)
    nodes, links = int(rng.integers(5, 11)), int(rng.integers(12, 15))
    graph = nx.MultiGraph(nx.random_labeled_tree(nodes, seed=seed))
    while graph.number_of_edges() < links:
        a, b = rng.choice(nodes, 2, replace=False).tolist()
        if nodes < 7 or not graph.has_edge(a, b):
            graph.add_edge(a, b)
    low, high = ((0.55, 0.95), (0.7, 0.95), (0.5, 0.8), (0.8, 0.8))[seed % 4]
    for _, _, attributes in graph.edges(data=True):
        attributes["lambda"] = rng.uniform(low, high)
    source, target = rng.choice(nodes, 2, replace=False).tolist()
    return graph, source, target


def karate_means(method: str) -> list[float]:
    results = jaxperc.sweep(
        nx.karate_club_graph(),
        lambdas=list(KARATE),
        distances=range(1, 6),
        method=method,
        progress=False,
    )
    return (
        results["entanglement"].weighted(results["routes"]).mean("distance").values.ravel().tolist()
    )


@click.command(help=__doc__)
@click.option("--networks", default=200)
def main(networks: int) -> None:
    optimal, worst = 0, 0.0
    for seed in range(networks):
        found, best = (
            jaxperc.route(*small_network(seed), method=method) for method in ("grow", "exact")
        )
        shortfall = best.entanglement - found.entanglement
        optimal += shortfall < 1e-12 and found.links == best.links
        worst = max(worst, shortfall)
    print(
        f"The exact optimum in {optimal} of {networks} networks; at worst {worst:.2g} short in E."
    )
    means = karate_means("grow")
    for (schmidt, published), grow, paths in zip(
        KARATE.items(), means, karate_means("paths"), strict=True
    ):
        print(
            f"Karate club, λ = {schmidt}: grow {grow:.3f}, paths {paths:.3f}, published {published}"
        )
    sys.exit(
        optimal < networks or worst > 0.01 or not all(np.greater(means, list(KARATE.values())))
    )


if __name__ == "__main__":
    main()
