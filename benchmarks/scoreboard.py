"""The default search's quality and time, beside those of other commits.

    python -m benchmarks.scoreboard [CASE]... [--routes FILE] [--against COMMIT]...

A CASE is the beginning of a sweep's name, or `routes`. With none it runs them all. The other
commits are by default the last two releases. `--against HEAD` shows what an edit costs.

FILE is a table of routes, with the columns network, source, target, lambda, sigma, seed, best_e and
best_links. The last two are the best answer known. Times leave out compiling, so run nothing else.
"""

import csv
import tempfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import networkx as nx
import numpy as np

from benchmarks.process import LATEST, RELEASE, python, release
from benchmarks.report import Check, report

AREA_LOSS, MORE_LINKS = 0.002, 1.02
"""What a sweep may lose against any other commit."""
MEAN_SHORTFALL, WORST_SHORTFALL, MEAN_LINKS, WORST_LINKS = 0.01, 0.08, 1.06, 1.35
"""The same for the routes, against the best answers known."""
LATTICES = ("diagonal-square:10", "full-honeycomb:6", "square:10", "honeycomb:6")
TAILED = "hubs with a tail"

SWEEP = """
import json, sys, time, jaxperc
network, options = map(json.loads, sys.argv[1:])
options |= {"seed": 9, "progress": False}
try:
    jaxperc.sweep(network, **options | {"realizations": 1})
except (TypeError, jaxperc.InputError):
    sys.exit(print("null"))
start = time.perf_counter()
results = jaxperc.sweep(network, **options)
seconds = time.perf_counter() - start
if "fidelity" in results:
    quality, meets = results["fidelity"], results["reached"]
else:
    quality, meets = results["entanglement"], results["perfect"]
    quality = quality.sel({"lambda": slice(0.504, 0.901)})
links = results["links"].where(meets == 1).values.ravel().tolist()
print(json.dumps([float(quality.mean()), links, seconds]))
"""
ROUTES = """
import json, sys, time, jaxperc
found, seen = [], set()
for *route, options in json.loads(sys.argv[1]):
    if tuple(route) not in seen:
        seen.add(tuple(route))
        jaxperc.route(*route, lambda_=0.5)
    start = time.perf_counter()
    best = jaxperc.route(*route, **options)
    found.append([best.entanglement, best.links, time.perf_counter() - start])
print(json.dumps(found))
"""

Settings = dict[str, str]


class Score(NamedTuple):
    area: float
    """The mean E over λ from 0.505 to 0.9, or the mean fidelity. Distances count alike."""
    links: list[float]
    """For each realization, point and distance: NaN unless all its pairs meet the goal."""
    seconds: float


def _sweeps() -> dict[str, tuple[str, dict[str, Any]]]:
    equal, disordered = {"pairs": 24, "realizations": 1}, {"sigmas": 0.07, "pairs": 2}
    noisy = {"sigmas": 0.01, "pairs": 2, "realizations": 32, "target_fidelity": 0.95}
    cases: dict[str, tuple[str, dict[str, Any]]] = {}
    cases |= {f"equal {name}": (name, equal) for name in LATTICES}
    cases |= {f"disordered {name}": (name, disordered | {"realizations": 48}) for name in LATTICES}
    for name, network, distances, realizations in (
        ("large, near", "diagonal-square:30", "6", 32),
        ("large, far", "square:30", "30", 8),
        ("hubs, small", "barabasi-albert:100", "2,3,4", 48),
        ("hubs, large", "barabasi-albert:1000", "3,4", 8),
        (TAILED, TAILED, "3,4", 8),
    ):
        cases[name] = network, disordered | {"distances": distances, "realizations": realizations}
    redrawn = {"sigmas": 0.07, "redraw": True, "random_pairs": 2, "realizations": 16}
    return cases | {
        "redrawn": ("barabasi-albert:100", redrawn),
        "noisy, werner": (LATTICES[0], noisy | {"model": "werner"}),
        "noisy, bell": (LATTICES[0], noisy | {"model": "bell"}),
    }


SWEEPS = _sweeps()


def _tailed_hubs(folder: str) -> str:
    """A far corner, which should change nothing for the pairs among the hubs."""
    graph, path = nx.barabasi_albert_graph(1000, 2, seed=0), Path(folder, "tailed.csv")
    nx.add_path(graph, range(999, 1030))
    path.write_text("source,target\n" + "".join(f"{a},{b}\n" for a, b in graph.edges))
    return str(path)


def _beside(own: Score, other: Score, commit: str) -> Check:
    ours, theirs = np.array([own.links, other.links])
    both = np.isfinite(ours + theirs)
    gain, links = own.area - other.area, ours[both].sum() / theirs[both].sum()
    return (
        bool(gain >= -AREA_LOSS and links <= MORE_LINKS),
        f"    against {commit}: area {gain:+.4f}, links ×{links:.3f} where both meet the goal, "
        f"time ×{own.seconds / other.seconds:.2f}",
    )


def sweep(name: str, others: Mapping[str, Settings]) -> Iterator[Check]:
    network, options = SWEEPS[name]
    with tempfile.TemporaryDirectory() as folder:
        network = _tailed_hubs(folder) if network == TAILED else network
        own = Score(*python(SWEEP, {}, network, options))
        yield None, f"{name}: area {own.area:.4f} in {own.seconds:.1f} s"
        for commit, settings in others.items():
            if other := python(SWEEP, settings, network, options):
                yield _beside(own, Score(*other), commit)
            else:
                yield None, f"    {commit} cannot run it"


def _against_the_best(found: np.ndarray, best: np.ndarray) -> Check:
    """Both have a row for each route, which begins with its E and its links."""
    shortfall = np.maximum(best[:, 0] - found[:, 0], 0)
    links = (found[:, 1] / best[:, 1])[(found[:, 0] == 1) & (best[:, 0] == 1)]
    links = links if len(links) else np.ones(1)
    holds = shortfall.mean() <= MEAN_SHORTFALL and shortfall.max() <= WORST_SHORTFALL
    return (
        bool(holds and links.mean() <= MEAN_LINKS and links.max() <= WORST_LINKS),
        f"E is short by {shortfall.mean():.3f} on average and {shortfall.max():.3f} at worst; "
        f"perfect routes take {links.mean():.2f} and {links.max():.2f} times the links; "
        f"{found[:, 2].sum():.0f} s in all",
    )


def routes(path: Path, others: Mapping[str, Settings]) -> Iterator[Check]:
    with path.open() as file:
        rows = list(csv.DictReader(file))
    asked = [
        (
            *(row[name] for name in ("network", "source", "target")),
            {"lambda_": row["lambda"], "sigma": row["sigma"], "seed": row["seed"]},
        )
        for row in rows
    ]
    best = np.array([(row["best_e"], row["best_links"]) for row in rows], float)
    found = np.array(python(ROUTES, {}, asked))
    for row, (entanglement, links, seconds) in zip(rows, found, strict=True):
        yield (
            None,
            f"{row['network']} at λ = {row['lambda']}, σ = {row['sigma']}: E = {entanglement:.4f} "
            f"with {links:.0f} links in {seconds:.1f} s; "
            f"the best is {row['best_e']} with {row['best_links']}",
        )
    yield _against_the_best(found, best)
    for commit, settings in others.items():
        theirs = np.array(python(ROUTES, settings, asked))
        yield None, f"    at {commit}, {_against_the_best(theirs, best)[1]}"


@click.command(help=__doc__)
@click.argument("cases", nargs=-1)
@click.option("--routes", "table", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--against", "commits", multiple=True, default=(RELEASE, LATEST))
def main(cases: tuple[str, ...], table: Path | None, commits: tuple[str, ...]) -> None:
    others = {commit: release(commit) for commit in commits}
    parts = {name: partial(sweep, name, others) for name in SWEEPS}
    parts |= {"routes": partial(routes, table, others)} if table else {}
    if unknown := [case for case in cases if not any(name.startswith(case) for name in parts)]:
        raise click.UsageError(
            f"No case begins with {unknown[0]!r}. "
            f"They are {'; '.join(SWEEPS)}; and with --routes, routes."
        )
    report(part for name, part in parts.items() if name.startswith(cases or ""))


if __name__ == "__main__":
    main()
