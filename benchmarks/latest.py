"""Times beside the latest release's, or beside this checkout's own for like work."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks.process import LATEST, empty_cache, python, release, run
from benchmarks.report import Check

Settings = dict[str, str]

STEADY = """
import json, sys, time, jaxperc
network, options = map(json.loads, sys.argv[1:])
jaxperc.sweep(network, **options | {"realizations": 2})
start = time.perf_counter()
routes = jaxperc.sweep(network, **options).attrs["routes_done"]
print(routes / (time.perf_counter() - start))
"""


def steady_rate(
    settings: Settings, network: str = "diagonal-square:10", **options: object
) -> float:
    """Routes a second once the kernels are compiled. By default it is the headline sweep's."""
    usual = {"sigmas": 0.07, "realizations": 128, "progress": False}
    usual |= {} if "random_pairs" in options else {"pairs": 2}
    return float(python(STEADY, settings, network, usual | options))


def _rivals() -> list[Settings]:
    """This checkout, the release, and the release without an option that can slow it."""
    without = release(LATEST, without="xla_backend_optimization_level")
    return [own | empty_cache() for own in ({}, release(LATEST), without)]


def _medians(
    measure: Callable[[Settings], float], rivals: list[Settings], turns: int
) -> np.ndarray:
    return np.median([[measure(own) for own in rivals] for _ in range(turns)], axis=0)


def _faster(name: str, rate: Callable[[Settings], float], target: float, turns: int) -> Check:
    ours, plain, without = _medians(rate, _rivals(), turns)
    return (
        ours >= target * max(plain, without),
        f"{name}: {ours:,.0f} routes/s, {ours / plain:.2f} times {LATEST}'s, and "
        f"{ours / without:.2f} times without its optimization level (target {target})",
    )


def steady() -> Iterator[Check]:
    yield _faster("the headline sweep", steady_rate, 1.3, turns=5)


def far() -> Iterator[Check]:
    for network, distance in (("triangular:64", 45), ("diagonal-square:100", 60)):
        rate = partial(steady_rate, network=network, distances=distance, realizations=4)
        yield _faster(f"{network} at distance {distance}", rate, 2, turns=3)


def redrawn() -> Iterator[Check]:
    cache = empty_cache()
    for pairs in (2, 20):
        rate = partial(steady_rate, cache, "barabasi-albert:100", random_pairs=pairs)
        cost = rate(realizations=2560 // pairs) / rate(realizations=640 // pairs, redraw=True)
        yield (
            cost <= 4,
            f"with {pairs} pairs in a graph, --redraw costs {cost:.1f} times as much (limit 4)",
        )


def first() -> Iterator[Check]:
    def seconds(settings: Settings, routes: list[tuple[str, str, str]]) -> float:
        return sum(run("route", *x, "--lambda", "0.8", settings=settings).seconds for x in routes)

    def cold(settings: Settings) -> float:
        """It leaves its new cache in `settings`, for the warm turns."""
        settings |= empty_cache()
        return seconds(settings, both)

    both, rivals = [("square:4", "0", "15"), ("diagonal-square:10", "11", "88")], _rivals()
    for name, measure, limit, turns in (
        ("two first routes", cold, 0.5, 3),
        ("a warm route", lambda settings: seconds(settings, both[1:]), 0.7, 9),
    ):
        ours, *theirs = _medians(measure, rivals, turns)
        yield (
            ours <= limit * min(theirs),
            f"{name}: {ours:.1f} s, {ours / min(theirs):.2f} of {LATEST}'s (limit {limit})",
        )
