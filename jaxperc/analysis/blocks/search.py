"""Search just above the best threshold so far, and give the promising periods the most searches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxperc.analysis.blocks.patch import Patch
from jaxperc.analysis.strategies import is_perfect, program_threshold
from jaxperc.engine import calls
from jaxperc.engine.protocol import from_node
from jaxperc.runtime import seeds
from jaxperc.runtime.threads import Threads
from jaxperc_kernels.physics.protocol import DISTILL, EMPTY

LEADS = np.array([0.002, 0.004, 0.008, 0.016])
"""How far above its period's threshold each search of a call looks."""
FIRST_GAP = 0.045
"""The first searches look this far below the limit from the degree."""
CALLS_IN_ROUND = 2
FIRST_GENERATIONS, GENERATIONS = 200, 800
CURIOSITY = 0.008
"""A period that was tried n times counts as this ÷ √n better than it has shown."""


class Find(NamedTuple):
    threshold: float
    program: list[int]
    """Of the patch's links."""
    patch: Patch


def _lean(program: list[int], threshold: float) -> list[int]:
    """Without any input to a distillation that the threshold can spare."""
    starts: list[int] = []
    cuts = []
    for end, token in enumerate(program):
        if token >= 0:
            starts.append(end)
            continue
        middle = starts.pop()
        cuts += [(starts[-1], middle, end), (middle, end, end)] * (token == DISTILL)
    for low, high, end in sorted(cuts, key=lambda cut: cut[0] - cut[1]):
        if is_perfect(shorter := program[:low] + program[high:end] + program[end + 1 :], threshold):
            return _lean(shorter, threshold)
    return program


def _call(patch: Patch, schmidt: np.ndarray, seed: np.ndarray, device: jax.Device) -> list[Find]:
    values = np.broadcast_to(schmidt[:, None, None], (len(schmidt), 1, patch.table.link.size // 2))
    tasks = calls.tasks_of([(number, *patch.pair) for number in range(len(schmidt))], seed)
    found = calls.search(
        patch, values, tasks._replace(distance=tasks.distance * (seed >= 0)), [device], len(LEADS)
    )
    finds = []
    for entries in np.asarray(found.programs)[:, 0]:
        if (entries != EMPTY).any():
            links = np.where(entries >= 0, patch.table.link.ravel()[entries], entries)
            program = from_node(patch.network, links, patch.pair[0])
            finds.append(Find(program_threshold(program), program, patch))
    return finds


def best_block(
    patches: Sequence[Patch],
    bound: float,
    samples: int,
    seed: int,
    workers: list[jax.Device],
    report: Callable[[int, float], None],
) -> Find | None:
    """`report` hears how many searches have just ended, and the best threshold so far."""
    best, tries = np.full(len(patches), 0.5), np.zeros(len(patches))
    finds: list[Find] = []
    with Threads(len(workers)) as threads:
        for start in range(0, samples, CALLS_IN_ROUND * len(LEADS)):
            running = []
            for first in range(
                start, min(start + CALLS_IN_ROUND * len(LEADS), samples), len(LEADS)
            ):
                chosen = int(
                    np.where(tries > 0, best + CURIOSITY / np.sqrt(tries + 1e-9), 2).argmax()
                )
                level = (
                    max(best[chosen], best.max() - 0.01)
                    if best[chosen] > 0.5
                    else max(bound - FIRST_GAP, best.max())
                )
                numbers = first + np.arange(len(LEADS))
                own_seed = np.where(numbers < samples, seeds.kernel_seed(seed, numbers), -1)
                patch = replace(
                    patches[chosen], generations=GENERATIONS if tries[chosen] else FIRST_GENERATIONS
                )
                device = workers[first // len(LEADS) % len(workers)]
                running.append(
                    (
                        chosen,
                        own_seed,
                        threads.submit(_call, patch, level + LEADS, own_seed, device),
                    )
                )
                tries[chosen] += 1
            for chosen, own_seed, future in running:
                finds += (new := future.result())
                best[chosen] = max([best[chosen], *(find.threshold for find in new)])
                report(int((own_seed >= 0).sum()), best.max())
    if best.max() < 0.5 + 1e-6:
        return None
    equals = [find for find in finds if find.threshold > best.max() - 1e-12][:16]
    lean = [find._replace(program=_lean(find.program, find.threshold - 1e-12)) for find in equals]
    return min(lean, key=lambda find: len(find.program))
