"""NumPy's `default_rng([seed, a, b]).choice(n, k, replace=False)`, for many a and b at once.

A seed's pairs are defined by that call, but making one generator for each realization and distance
would keep a GPU waiting. So this follows its steps on arrays: SeedSequence, PCG64, Lemire's bounded
integers, Floyd's sampling and a shuffle. The tests hold it to NumPy's own.
"""

from collections.abc import Callable, Iterator
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint32]
Numbers = NDArray[np.int64]

MOST_AT_ONCE = 16
"""With more to choose, a generator's cost no longer matters."""
PCG_FACTOR = 0x2360ED051FC65DA44385DF649FCCF645


def _hasher(constant: int, factor: int) -> Callable[[Words], Words]:
    def hashed(words: Words) -> Words:
        nonlocal constant
        words = words ^ np.uint32(constant)
        constant = constant * factor % 2**32
        words = words * np.uint32(constant)
        return words ^ (words >> np.uint32(16))

    return hashed


def _stream(seed: int, a: Numbers, b: Numbers) -> Iterator[Numbers]:
    """The generators' 32-bit outputs."""
    own = [seed % 2**32, seed >> 32] if seed >> 32 else [seed]
    entropy = [np.full(len(a), word, np.uint32) for word in (*own, a, b, 0)[:4]]
    hashed = _hasher(0x43B0D7E5, 0x931E8875)
    pool = list(map(hashed, entropy))
    for source, target in permutations(range(4), 2):
        mixed = np.uint32(0xCA01F9DD) * pool[target] - np.uint32(0x4973F715) * hashed(pool[source])
        pool[target] = mixed ^ (mixed >> 16)
    words = [word.astype(object) for word in map(_hasher(0x8B51F9DD, 0x58F38DED), 2 * pool)]
    start, step = (w[1] << 96 | w[0] << 64 | w[3] << 32 | w[2] for w in (words[:4], words[4:]))
    step = 2 * step + 1
    state = (step + start) * PCG_FACTOR + step
    while True:
        state = (state * PCG_FACTOR + step) % 2**128
        folded, turn = (
            ((state >> 64 ^ state) % 2**64).astype(np.uint64),
            (state >> 122).astype(np.uint64),
        )
        output = folded >> turn | folded << (-turn % 64)
        yield from ((output % 2**32).astype(np.int64), (output >> 32).astype(np.int64))


def choices(seed: int, a: Numbers, b: int, size: int, count: int) -> Numbers:
    """[len(a), count]: different numbers below `size`, which must exceed `count`."""
    chosen, redo = np.zeros((len(a), count), np.int64), np.full(len(a), count > MOST_AT_ONCE)
    stream, row = _stream(seed, a, 0 * a + b), np.arange(len(a))

    def below(limit: int) -> Numbers:
        scaled = next(stream) * limit
        # NumPy may then draw again. That is rare enough to leave to it.
        redo[scaled % 2**32 < limit] = True
        return scaled >> 32

    if not redo.all():
        for place, top in enumerate(range(size - count, size)):
            new = below(top + 1)
            chosen[:, place] = np.where((chosen[:, :place] == new[:, None]).any(axis=1), top, new)
        for place in range(count - 1, 0, -1):
            other = below(place + 1)
            chosen[row, other], chosen[:, place] = chosen[:, place].copy(), chosen[row, other]
    for late in np.flatnonzero(redo):
        chosen[late] = np.random.default_rng([seed, a[late], b]).choice(size, count, replace=False)
    return chosen
