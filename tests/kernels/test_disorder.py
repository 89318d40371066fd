import jax
import numpy as np
import pytest
from scipy import optimize, stats

from jaxperc.engine.disorder import Law, drawer

GRID = np.array([0.5, 0.50001, 0.505, 0.7, 0.75, 0.995, 1.0])
LINKS = 4000


def draw(law, sigma, realization=0, seed=0):
    return drawer(Law(law, (0.5, 1.0), LINKS), GRID[:, None], sigma, seed, jax.devices()[0])(
        realization
    )


def truncated_normal(mean, sigma):
    def law(location):
        return stats.truncnorm((0.5 - location) / sigma, (1 - location) / sigma, location, sigma)

    reach = 2 * sigma**2 / min(mean - 0.5, 1 - mean)
    return law(optimize.brentq(lambda at: law(at).mean() - mean, 0.5 - reach, 1 + reach))


@pytest.mark.parametrize("sigma", [0.01, 0.07, 0.3])
def test_truncated_law_against_scipy(sigma):
    values = draw("truncated", sigma)
    for mean, sample in zip(GRID[2:-1], values[2:-1], strict=True):
        assert stats.kstest(sample, truncated_normal(mean, sigma).cdf).pvalue > 0.01
    # This close to the end, the normal's tail is an exponential.
    assert stats.kstest(values[1], stats.expon(0.5, 1e-5).cdf).pvalue > 0.01


@pytest.mark.parametrize("sigma", [0.01, 0.07])
def test_clipped_law_against_scipy(sigma):
    values = draw("clipped", sigma)
    assert np.allclose(values.mean(axis=1), GRID, rtol=0, atol=1e-12)
    for mean, sample in zip(GRID[2:-1], values[2:-1], strict=True):
        quantiles = sigma * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
        shift = optimize.brentq(
            lambda s, m=mean, q=quantiles: np.clip(q + s, 0.5, 1).mean() - m, 0, 2
        )
        assert stats.ks_2samp(sample, np.clip(quantiles + shift, 0.5, 1)).pvalue > 0.01


@pytest.mark.parametrize("law", ["truncated", "clipped"])
def test_links_worsen_steadily_from_perfect_to_dead(law):
    values = draw(law, 0.07)
    assert (values[0] == 0.5).all()
    assert (values[-1] == 1).all()
    assert (np.diff(values, axis=0) >= 0).all()


def test_seed_and_realization_decide_the_draw():
    base = draw("truncated", 0.07)
    assert np.array_equal(base, draw("truncated", 0.07))
    for other in (draw("truncated", 0.07, realization=1), draw("truncated", 0.07, seed=2**40)):
        assert abs(np.corrcoef(base[3], other[3])[0, 1]) < 0.06


@pytest.mark.parametrize("law", ["truncated", "clipped"])
def test_fidelities_keep_their_range_and_their_mean(law):
    means = np.array([[0.25], [0.3], [0.97], [1.0]])
    values = drawer(Law(law, (0.25, 1.0), LINKS), means, 0.1, 0, jax.devices()[0])(0)
    assert (values.min(), values.max()) == (0.25, 1)
    assert np.allclose(values.mean(axis=1), means[:, 0], atol=0.003)
