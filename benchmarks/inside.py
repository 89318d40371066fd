"""The engine under a user's own `jit`, and how fast the host alone could feed a device."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np

import jaxperc
from benchmarks.chunk import LATTICE, PAIRS, SIGMA, first_chunk
from benchmarks.report import Check
from jaxperc.runtime import devices
from jaxperc.sweeps import chunks
from jaxperc.sweeps.compute import Computer, Outcome, Work
from jaxperc_topologies.graph.pairs import PairTable
from jaxperc_topologies.sources import open_network

REALIZATIONS, RECORDED_REALIZATIONS = 24, 8000


def engine() -> Iterator[Check]:
    sweep = partial(jaxperc.sweep, LATTICE, sigmas=SIGMA, pairs=PAIRS, threads=1, progress=False)
    sweep(realizations=1)
    start = time.perf_counter()
    swept = sweep(realizations=REALIZATIONS)
    rate = swept.attrs["routes_done"] / (time.perf_counter() - start)

    own, table = jaxperc.Engine(LATTICE), PairTable(open_network(LATTICE), None, PAIRS, 0)
    drawn = [
        np.concatenate([table.draw(d, n) for d in table.distances]) for n in range(REALIZATIONS)
    ]
    arguments = jax.random.split(jax.random.key(0), REALIZATIONS), np.array(drawn)

    def realization(key: jax.Array, pairs: jax.Array) -> jax.Array:
        draw, search = jax.random.split(key)
        schmidt = own.disorder(draw, jnp.linspace(0.5, 1, 101), SIGMA)
        return own.connect(search, schmidt, pairs).entanglement

    lowered = jax.jit(jax.vmap(realization)).lower(*arguments)
    for name, options in (("without", {}), ("with", own.compiler_options)):
        compiled = lowered.compile(options)
        start = time.perf_counter()
        curves = np.asarray(compiled(*arguments))
        share = curves.size / (time.perf_counter() - start) / rate
        yield (
            share >= 0.5,
            (
                f"jit(vmap(…)) {name} our compiler options: {share:.2f} of a one-thread "
                f"sweep's {rate:,.0f} routes/s (target 0.5)"
            ),
        )
    ours, theirs = curves.mean(axis=1), swept["entanglement"].mean("distance").values[0]
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / (REALIZATIONS - 1)) + 1e-4
    worst = (np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) / error).max()
    yield (
        worst < 3,
        f"its mean curve is within {worst:.1f} standard errors of the sweep's (limit 3)",
    )


def host() -> Iterator[Check]:
    """With a GPU's chunks, but in place of the compiled call, sums that a CPU computed before."""
    computer, chunk = first_chunk(devices.capacity(devices.select("cpu")[0], 342))
    recorded = computer.compute(chunk).sums

    def replayed(_: Computer, work: Work, **__: object) -> Any:
        sums = np.resize(recorded, (len(work.size), *recorded.shape[1:]))
        return Outcome._make((sums, np.int32(0), np.True_, None))

    def timed(*arguments: Any) -> None:
        start = time.perf_counter()
        drive(*arguments)
        driving.append(time.perf_counter() - start)

    driving, drive = list[float](), chunks.run_chunks
    with (
        mock.patch.object(chunks, "run_chunks", timed),
        mock.patch.object(Computer, "outcome", replayed),
        mock.patch.object(Computer, "replay_group"),
        mock.patch.object(devices, "capacity", lambda _, links: devices.gpu_capacity(2**34, links)),
        mock.patch("jaxperc.sweeps.run.marks", return_value=[]),
        tempfile.TemporaryDirectory() as out,
    ):
        start = time.perf_counter()
        results = jaxperc.sweep(
            LATTICE,
            out,
            sigmas=SIGMA,
            pairs=PAIRS,
            realizations=RECORDED_REALIZATIONS,
            progress=False,
        )
        whole, rate = (
            results.attrs["routes_done"] / s for s in (time.perf_counter() - start, driving[0])
        )
    yield (
        rate >= 1e6,
        (
            f"the host alone drives and stores {rate:,.0f} routes/s (target 1,000,000); "
            f"with start-up, results and figures it is {whole:,.0f}"
        ),
    )
