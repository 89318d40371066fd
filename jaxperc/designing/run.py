"""Design a network: alternate fresh searches with gradient steps, from several starts at once."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import numpy as np
from tqdm import tqdm

from jaxperc.designing import starts as rules
from jaxperc.designing.ascent import Budget, ascend
from jaxperc.designing.objective import Objective
from jaxperc.designing.pairs import chosen_pairs
from jaxperc.designing.result import OUTPUTS, Design, save
from jaxperc.engine import links
from jaxperc.engine.disorder import LAWS
from jaxperc.engine.methods.grow import Grow
from jaxperc.runtime import checks, devices
from jaxperc.runtime.files import as_output_folder, refuse_to_overwrite
from jaxperc.runtime.kernel import Kernel
from jaxperc_kernels.batching.lanes import power_of_two
from jaxperc_kernels.physics.protocol import stack_depth
from jaxperc_topologies.graph.arrays import Floats
from jaxperc_topologies.graph.errors import InputError
from jaxperc_topologies.sources import Source

ROUNDS, STEPS = 8, 40
FIRST_STEP, LAST_STEP = 0.04, 0.003
"""The typical change of a link's entanglement in one gradient step, in the first and last round."""
ROUND_SAMPLES = 6
SAMPLED_PAIRS = 200
ROUND_ROUTES, FINAL_ROUTES, MOST_DRAWS = 200, 800, 32
"""Under disorder, a design is judged on as many draws as make about this many routes."""


def _checked_budget(budget: float | None, present: Floats, floor: Floats) -> float:
    total = present.sum() if budget is None else checks.number(budget, "--budget", 0)
    if total <= 0:
        raise InputError(
            "The budget is zero, so there is nothing to spend. Give a positive --budget."
        )
    if total < floor.sum() - 1e-9:
        raise InputError(
            f"--budget {total:g} is impossible with --upgrade-only: "
            f"the links already hold {floor.sum():.6g}."
        )
    return float(total)


def _optimize(objective: Objective, designs: Floats, budget: Budget, progress: bool) -> Floats:
    """The best design that each start reaches."""
    draws = (
        int(np.clip(ROUND_ROUTES // len(objective.pairs), 2, MOST_DRAWS)) if objective.sigma else 1
    )
    best, best_mean, width = designs, np.full(len(designs), -1.0), 16
    sizes = np.geomspace(FIRST_STEP, LAST_STEP, ROUNDS)
    for turn, size in enumerate(tqdm(sizes, unit=" rounds", file=sys.stderr, disable=not progress)):
        # Each round has draws of its own, so that no design can fit the luck of a few.
        numbers = range(MOST_DRAWS + turn * draws, MOST_DRAWS + (turn + 1) * draws)
        mean, programs = objective.search(1 - designs / 2, numbers, ROUND_SAMPLES, turn + 1)
        best = np.where((mean > best_mean)[:, None], designs, best)
        best_mean = np.maximum(mean, best_mean)
        width = max(width, power_of_two(2 * (programs >= 0).sum(axis=-1).max()))
        depth = stack_depth(programs)
        kernel = Kernel(ascend, objective.workers[0], quick=True, depth=depth, steps=STEPS)
        offset, slope = objective.linearized(1 - designs / 2, numbers)
        designs = kernel(designs, budget, programs[..., :width], offset, slope, size)
    return np.concatenate([designs, best])


def design(
    network: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    lambda_: float | None = None,
    pairs: Sequence[tuple[object, object]] | None = None,
    budget: float | None = None,
    upgrade_only: bool = False,
    sigma: float = 0.0,
    disorder: str = "truncated",
    sample_pairs: int = SAMPLED_PAIRS,
    starts: int = 6,
    samples: int | None = None,
    seed: int = 0,
    device: str | None = None,
    threads: int | None = None,
    progress: bool = True,
    **values: Unpack[links.LinkKeywords],
) -> Design:
    """Choose each link's Schmidt value to maximize the mean entanglement of some pairs.

    The links' total entanglement Σ 2(1 − λ) stays within `budget`, by default its present value.
    `pairs` lists pairs of nodes; without it, `sample_pairs` are drawn from all that have a path.
    `upgrade_only` makes no link worse, and `sigma` optimizes the mean under disorder. The ascent
    begins from so many `starts`, and `samples` is the effort of the final searches. With `out`,
    that folder gets network.csv and a figure. `progress` shows a bar. The other arguments are those
    of `route`. The answer is a `Design`.
    """
    sigma, seed = checks.sigma(sigma), checks.seed(seed)
    law = checks.choice(disorder, "--disorder", LAWS)
    starts = checks.whole(starts, "--starts", 1, 64)
    count = checks.whole(sample_pairs, "--sample-pairs", 1, 10_000)
    samples = None if samples is None else checks.whole(samples, "--samples", 1, Grow.most_samples)
    links.require_pure("design", values)
    net, _, schmidt = links.with_values(network, values, lambda_, bare="pure")
    rng, present = np.random.default_rng(seed), 2 * (1 - schmidt)
    chosen, floor = chosen_pairs(net, pairs, count, rng), present * bool(upgrade_only)
    total, notes = _checked_budget(budget, present, floor), net.notes
    objective = Objective(net, chosen, sigma, law, seed, devices.workers(device, threads))
    if out is not None:
        refuse_to_overwrite(Path(out), OUTPUTS)
        with as_output_folder(Path(out)):
            Path(out).mkdir(parents=True, exist_ok=True)
    affordable = present.sum() <= total + 1e-9
    if not affordable:
        notes += (
            "The budget is below the present total, "
            "so the start is the present network scaled down to it.",
        )
    elif upgrade_only and total <= floor.sum() + 1e-9:
        notes += (
            "With --upgrade-only there is nothing to spend. "
            "Raise --budget above the present total.",
        )

    central = rules.betweenness(net, chosen)
    simple = [
        rules.spend(claims, floor, total) for claims in (present, np.ones(net.links), central)
    ]
    claims = rules.varied_claims(net, chosen, present, central, starts, rng)
    beginnings = np.array([rules.spend(some, floor, total) for some in claims])
    optimized = _optimize(objective, beginnings, Budget(floor, np.float64(total)), progress)  # type: ignore[arg-type]

    draws = range(int(np.clip(FINAL_ROUTES // len(chosen), 4, MOST_DRAWS)) if sigma else 1)
    quick = objective.search(1 - optimized / 2, draws, 2 * ROUND_SAMPLES, 0).mean
    best = np.minimum(
        1 - optimized[np.argsort(-quick, kind="stable")[:2]] / 2, np.where(upgrade_only, schmidt, 1)
    )
    start = schmidt if affordable else 1 - simple[0] / 2
    finalists = np.array([start, *(1 - e / 2 for e in simple[1:]), *best])
    effort = samples or int(np.clip(4096 // (len(chosen) * len(draws)), 24, 128))
    means = objective.search(finalists, draws, effort, 0).mean
    winner = int(means.argmax())
    result = Design(
        before=float(means[0]),
        after=float(means[winner]),
        even=float(means[1]),
        betweenness=float(means[2]),
        budget=total,
        spent=float(2 * (1 - finalists[winner]).sum()),
        pairs=[(net.nodes[a], net.nodes[b]) for a, b, _ in chosen],
        link_values=finalists[winner],
        notes=notes,
    )
    if out is not None:
        save(net, start, result, chosen, Path(out))
    return result
