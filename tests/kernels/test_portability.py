"""Every kernel must lower for CUDA, and give the same protocols however XLA is tuned."""

import re

import jax
import numpy as np
import pytest

import jaxperc
from jaxperc.engine.disorder import LAWS, drawer
from jaxperc.engine.search import METHODS
from jaxperc.engine.search.problem import Problem
from jaxperc.runtime import kernel, seeds
from jaxperc_topologies.sources import open_network

KERNELS = {
    *("grow", "guide", "disjoint_links", "prune", "replay", "paper_heuristic", "shortest_paths"),
    *("times_joined", "truncated_location", "truncated_grid", "clipped_grid", "ascend"),
}


def test_every_kernel_lowers_for_cuda_with_no_host_callback(monkeypatch):
    used, compiled = {}, kernel._compiled

    def recording(signature):
        used[signature.function.__name__] = signature
        return compiled(signature)

    monkeypatch.setattr(kernel, "_compiled", recording)
    for method in METHODS:
        jaxperc.route("square:3", 0, 8, lambda_=0.7, method=method, samples=12)
    for law in LAWS:
        drawer(law, np.array([[0.7]]), 0.07, 0, 12, jax.devices()[0])(0)
    jaxperc.design("chain:3", lambda_=0.7, pairs=[(0, 2)], progress=False)
    assert set(used) == KERNELS
    for signature in used.values():
        jitted, arguments = signature.jitted()
        with jax.enable_x64(signature.float64):
            exported = jax.export.export(jitted, platforms=["cuda"])(
                *arguments, **dict(signature.static)
            )
        assert exported.platforms == ("cuda",)
        assert not re.search(
            r"custom_call @\S*callback|stablehlo\.(send|recv|infeed|outfeed)",
            exported.mlir_module(),
        )


@pytest.mark.parametrize("quick", [False, True])
def test_compiler_options_change_no_protocol(monkeypatch, quick):
    network = open_network("diagonal-square:3")
    schmidt = np.random.default_rng(0).uniform(0.6, 0.9, (8, 1, network.links))
    pairs = [(number, 0, 8, 2) for number in range(8)]
    problem = Problem.of(schmidt, seeds.derive(0), pairs, seeds.derive(0, np.arange(8)))
    tuned = METHODS["grow"](network, jax.devices()[0], 80, quick).solve(problem)
    monkeypatch.setattr(kernel, "_slots", type(kernel._slots)())
    monkeypatch.setitem(kernel.Polish.FULL.value, "xla_no_such_option", True)
    plain = METHODS["grow"](network, jax.devices()[0], 80).solve(problem)
    assert np.array_equal(tuned.links, plain.links)
    assert np.allclose(tuned.imperfection, plain.imperfection, rtol=0, atol=1e-12)
