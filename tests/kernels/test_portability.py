"""Every kernel must lower for CUDA with no callback, and have no float scatter-add that clashes."""

import re

import jax
import numpy as np
import pytest

import jaxperc
from jaxperc.runtime import kernel


class Recorded(Exception):
    pass


def lowered_for_cuda(monkeypatch, name, call):
    compiled = kernel._compiled

    def recording(signature, slot):
        if signature.function.__name__ == name:
            raise Recorded(signature)
        return compiled(signature, slot)

    monkeypatch.setattr(kernel, "_compiled", recording)
    with pytest.raises(Recorded) as recorded, jax.enable_x64(True):
        call()
    with jax.enable_x64(True):
        return recorded.value.args[0].traced().lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize("method", ["grow", "paper", "paths", "classical", "adaptive"])
@pytest.mark.slow
def test_a_chunk(monkeypatch, method):
    options = {"method": method, "sigmas": 0.07, "samples": 200, "progress": False}
    text = lowered_for_cuda(monkeypatch, "solve", lambda: jaxperc.sweep("flower:3", **options))
    assert not re.search(r"callback|stablehlo\.(send|recv|infeed|outfeed)", text)
    assert not re.search(r'scatter"[^\n]*\n[^\n]*\n[^\n]*stablehlo\.add[^\n]*<f\d\d>', text)


def test_gradient_steps_give_each_protocol_its_own_rows():
    """A gather's transpose adds by scatter. That repeats on a GPU only if no two terms meet."""
    from jaxperc_kernels.physics.protocol import replay
    from jaxperc_kernels.physics.pure import Pure

    programs = np.array([[0, 1, -2, -1], [0, 2, -3, -1]], np.int32)
    slopes = jax.grad(lambda links: replay(Pure(), programs, links)[0].sum())(
        np.full((2, 3, 1), 0.3)
    )
    assert (slopes[..., 0] != 0).tolist() == [[True, True, False], [True, False, True]]
