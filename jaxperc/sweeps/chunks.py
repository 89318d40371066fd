"""Cut the groups that are still missing into chunks, and see them through a pool."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxperc.engine.search import METHODS
from jaxperc.sweeps.engine import Chunk, Sums
from jaxperc.sweeps.pools import Pool
from jaxperc.sweeps.settings import Settings
from jaxperc.sweeps.study import Study
from jaxperc_topologies.network import Network
from jaxperc_topologies.pairs import PairTable

USUAL_LANES, USUAL_LINKS = 64, 500
"""The case that a method's `chunk_routes` is stated for."""


class ChunkSize(NamedTuple):
    pairs: int
    slots: int
    """Different networks."""

    def halved(self) -> "ChunkSize":
        return ChunkSize(max(self.pairs // 2, 1), max(self.slots // 2, 1))


def pairs_in_time(network: Network, settings: Settings) -> float:
    """About how many pairs one core finishes in a few seconds."""
    kind = METHODS[settings.method]
    effort = (
        kind.cost_in_routes(len(settings.means(network))) * settings.samples / kind.sweep_samples
    )
    return kind.chunk_routes / effort * min(USUAL_LINKS / network.links, 1)


def chunk_size(study: Study, pool: Pool, pairs: int | None) -> ChunkSize:
    """As much as a worker finishes in a few seconds and has the memory for, unless `pairs` says."""
    links, points, settings = study.network.links, len(study.lambdas), study.settings
    (lanes, memory), kind = pool.capacity(links), METHODS[settings.method]
    if pairs is None:
        in_time = pairs_in_time(study.network, settings) * max(lanes / USUAL_LANES, 1)
        in_memory = (
            memory / 2 / (max(settings.samples * kind.holds_samples, points) * (16 * links + 2048))
        )
        pairs = max(int(min(in_time, in_memory)), 1)
    in_memory = memory / 2 / (32 * points * links)
    return ChunkSize(pairs, int(np.clip(-(-pairs // sum(study.drawn)), 1, max(in_memory, 1))))


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)


def _next_chunk(
    study: Study, table: PairTable, missing: NDArray[np.int64], size: ChunkSize
) -> Chunk:
    """The longest unbroken run of missing groups that fits, and at least one."""
    index = missing[: size.pairs]
    groups = study.groups[index]
    networks = np.cumsum((groups[:, :2] != np.roll(groups[:, :2], 1, axis=0)).any(axis=1))
    fits = (index - index[0] == np.arange(len(index))) & (networks - networks[0] < size.slots)
    groups = groups[: max(np.sum(fits & (np.cumsum(study.sizes(groups)) <= size.pairs)), 1)]
    pairs = []
    for realization, _, distance, block in groups.tolist():
        drawn = table.draw(study.distances[distance], realization)
        pairs.append(drawn[block * study.group_size : (block + 1) * study.group_size])
    return Chunk(int(index[0]), groups, np.concatenate(pairs), size.slots)


def run_chunks(
    study: Study,
    table: PairTable,
    missing: NDArray[np.int64],
    pool: Pool,
    size: ChunkSize,
    finished: Callable[[Sums], None],
    say: Callable[[str], None],
) -> None:
    """Compute the missing groups, and hand each chunk's sums to `finished` as they arrive."""
    running: dict[Future[Sums], Chunk] = {}
    left = int(study.sizes(study.groups[missing]).sum())
    while len(missing) or running:
        width = pool.width()
        while len(missing) and len(running) < width:
            # Near the end chunks shrink, so that workers end together. Tiny ones would waste lanes.
            share = max(-(-left // width), min(size.pairs // 2, -(-left // (width - len(running)))))
            chunk = _next_chunk(study, table, missing, size._replace(pairs=min(size.pairs, share)))
            missing, left = missing[len(chunk.groups) :], left - len(chunk.pairs)
            running[pool.submit(study, chunk)] = chunk
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            chunk = running.pop(future)
            try:
                sums = future.result()
            except CancelledError:
                raise ConnectionError(
                    "The cluster dropped the work. Is its scheduler running?"
                ) from None
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                if len(chunk.groups) == 1 and chunk.slots == 1:
                    raise MemoryError("Even the smallest chunk does not fit in memory.") from error
                smaller = ChunkSize(len(chunk.pairs), chunk.slots).halved()
                size = ChunkSize(min(size.pairs, smaller.pairs), min(size.slots, smaller.slots))
                say(f"Out of memory. Going on with chunks of {size.pairs} pairs.")
                missing = np.union1d(missing, chunk.first + np.arange(len(chunk.groups)))
                left += len(chunk.pairs)
            else:
                finished(sums)
