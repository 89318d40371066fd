"""Find the best protocol between two nodes."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from jaxperc.engine import differentiable
from jaxperc.engine import search as searches
from jaxperc.engine.disorder import LAWS, drawer
from jaxperc.engine.protocol import carry_out, tidy
from jaxperc.engine.search.problem import Found, Problem, link_limit
from jaxperc.engine.search.scoring import TIE
from jaxperc.routes.report import Route
from jaxperc.runtime import checks, devices, networks, seeds
from jaxperc.runtime.networks import ValueKeywords
from jaxperc_topologies import distances
from jaxperc_topologies.errors import InputError
from jaxperc_topologies.network import Network
from jaxperc_topologies.sources import Source

FRONTIER_LIMITS = 160
"""The most limits on links that a frontier tries. Beyond that they are spaced out."""
QUICK_LINKS = 2000
"""Up to this size, a route at the default effort takes longer to compile than to search."""


def _with_protocol(blank: Route, network: Network, program: np.ndarray) -> Route:
    source, target = network.find(blank.source), network.find(blank.target)
    protocol = tidy(network, program, source)
    consumed, steps = carry_out(protocol, network, blank.link_values.tolist(), source, target)
    schmidt = steps[-1].schmidt if steps else consumed[0].schmidt
    entanglement = 2 * (1 - schmidt)
    meets_bound = schmidt == 0.5 or (blank.bound < 1 and entanglement >= blank.bound - 1e-12)
    return replace(
        blank,
        schmidt=schmidt,
        links=len(consumed),
        bound=max(blank.bound, entanglement) if meets_bound else blank.bound,
        optimal=blank.optimal or meets_bound,
        protocol=protocol,
        consumed=consumed,
        steps=steps,
    )


def _undominated(routes: list[Route]) -> list[Route]:
    """The routes that beat all those with no more links, fewest links first."""
    kept, best = [], np.inf
    for route in sorted(routes, key=lambda route: (route.links, route.schmidt)):
        if route.schmidt < best - TIE or route.schmidt == 0.5 < best:
            kept.append(route)
            best = route.schmidt
    return kept


def _frontier_limits(distance: int, most: int) -> np.ndarray:
    if most - distance < FRONTIER_LIMITS:
        return np.arange(distance, most + 1)
    return np.unique(np.geomspace(distance, most, FRONTIER_LIMITS).round())


def _best(
    blank: Route,
    network: Network,
    solve: Callable[[np.ndarray, int], Found],
    limit: int,
    frontier: bool,
) -> Route:
    method = searches.METHODS[blank.method]
    assert blank.distance is not None
    parts = min(method.route_parts, blank.samples)
    found = [solve(np.full(parts, limit), blank.samples // parts)]
    if not method.has_protocols:
        return replace(blank, schmidt=0.5 + float(found[0].imperfection[0, 0]))
    if frontier:
        limits = _frontier_limits(blank.distance, int(found[0].links.max()))
        found.append(solve(limits, method.frontier_samples(blank.samples, len(limits))))
    programs = [
        program for some in found if some.programs is not None for program in some.programs[:, 0]
    ]
    routes = _undominated([_with_protocol(blank, network, program) for program in programs])
    notes = blank.notes
    if cut_short := sum(some.cut_short for some in found):
        notes += (f"{cut_short} samples stopped growing early, at the limit on size or steps.",)
    return replace(routes[-1], frontier=routes if frontier else None, notes=notes)


def route(
    network: Source,
    source: object,
    target: object,
    *,
    lambda_: float | None = None,
    sigma: float = 0.0,
    disorder: str = "truncated",
    method: str = "grow",
    samples: int | None = None,
    seed: int = 0,
    min_integrity: float | None = None,
    frontier: bool = False,
    sensitivity: bool = False,
    plot: str | os.PathLike[str] | None = None,
    device: str | None = None,
    **values: Unpack[ValueKeywords],
) -> Route:
    """Find the protocol with the highest entanglement, and then the fewest links.

    `network` is a lattice name, a file or a networkx graph. `lambda_` gives all its links one
    Schmidt value, and `sigma` draws one disordered network around their values. `min_integrity`
    limits the links to distance ÷ `min_integrity`. `frontier` adds the best result for each number
    of links, `sensitivity` adds dE/dλ for each link, and `plot` names a figure to draw.

    >>> round(route("chain:3", 0, 2, lambda_=0.6, method="exact").schmidt, 12)
    0.64
    """
    sigma, seed = checks.sigma(sigma), checks.seed(seed)
    law = checks.choice(disorder, "--disorder", LAWS)
    min_integrity = checks.min_integrity(min_integrity)
    net, mean = networks.with_values(network, lambda_, values)
    a, b = networks.distinct_nodes(net, source, target)
    kind = searches.choose(method, net, samples)
    if not kind.has_protocols and (min_integrity or frontier or sensitivity or plot):
        raise InputError(
            f"--method {method} has no protocol, so it cannot go with --min-integrity, "
            "--frontier, --sensitivity or --plot."
        )
    if plot is not None:
        from jaxperc.figures.style import check_target
        from jaxperc.routes import drawing

        check_target(plot)
    processor = devices.select(device)[0]
    schmidt = drawer(law, mean[None], sigma, seed, net.links, processor)(0)
    hops = distances.hops_from(distances.adjacency(net), a)
    distance = int(hops[b])
    result = Route(
        source=net.nodes[a],
        target=net.nodes[b],
        distance=None,
        schmidt=1.0,
        links=0,
        bound=0.0,
        optimal=True,
        method=method,
        samples=int(samples or kind.route_samples(net.links, int(hops.max()))),
        seed=seed,
        link_values=np.array(schmidt[0]),
        frontier=[] if frontier else None,
        notes=net.notes,
    )

    def solve(limits: np.ndarray, effort: int) -> Found:
        quick = samples is None and not frontier and net.links <= QUICK_LINKS
        pairs = np.tile([0, a, b, distance], (len(limits), 1))
        pair_seed = seeds.derive(seed, np.arange(len(limits)), limits)
        problem = Problem.of(schmidt[None], seeds.derive(seed, 0), pairs, pair_seed, limits, True)
        return searches.solve_on_all_cores(
            kind(net, processor, effort, quick), replace(problem, prune=True)
        )

    if distance != distances.NO_PATH:
        bound = 2 * (1 - distances.cut_bound(net, schmidt[0], a, b))
        blank = replace(
            result, distance=distance, links=None, bound=bound, optimal=kind.is_exhaustive
        )
        result = _best(blank, net, solve, int(link_limit(distance, min_integrity)), frontier)
    if sensitivity and result.protocol is not None:
        slopes = differentiable.sensitivity(result.protocol, result.link_values)
        result = replace(result, sensitivity=slopes[list(result.protocol.links)].tolist())
    if plot is not None:
        drawing.draw_route(net, result, Path(plot))
    return result
