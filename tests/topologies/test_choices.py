import numpy as np
import pytest

from jaxperc_topologies.graph.choices import choices


@pytest.mark.parametrize("seed", [0, 7, 2**32, 2**63 - 1])
@pytest.mark.parametrize(
    ("size", "count"), [(2, 1), (3, 2), (612, 2), (17, 16), (900, 40), (20_000_000, 5)]
)
def test_choices_are_numpys(seed, size, count):
    realizations = np.arange(0, 3000, 11)
    expected = [
        np.random.default_rng([seed, r, 9]).choice(size, count, replace=False) for r in realizations
    ]
    assert np.array_equal(choices(seed, realizations, 9, size, count), expected)
