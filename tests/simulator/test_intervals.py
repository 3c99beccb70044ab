import mpmath
import numpy as np
import pytest
from scipy import stats

from simulator.runtime.intervals import Proportion, cluster_sums


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (1, 1000), (7, 20), (50, 50)])
def test_intervals_at_small_counts_are_scipys_exact_ones(hits, trials):
    expected = stats.binomtest(hits, trials).proportion_ci()
    assert Proportion.independent(hits, trials).interval() == pytest.approx(expected)


def test_p_values_double_the_smaller_binomial_tail():
    shares = Proportion.independent([0, 3, 9], 20)
    tails = [stats.binom.cdf(0, 20, 0.2), stats.binom.cdf(3, 20, 0.2), stats.binom.sf(8, 20, 0.2)]
    assert shares.p_values(np.full(3, 0.2), 0.05) == pytest.approx(2 * np.array(tails))


def test_correlated_users_are_covered_only_by_the_spread_between_drops():
    rng = np.random.default_rng(2)
    users = rng.poisson(200, (60, 2000))
    hits = rng.binomial(users, rng.beta(3, 7, users.shape))

    def coverage(shares):
        lower, upper = shares.interval()
        return ((lower <= 0.3) & (upper >= 0.3)).mean()

    error = np.sqrt(0.95 * 0.05 / 2000)
    assert abs(coverage(Proportion.clustered(cluster_sums(hits, users), 60)) - 0.95) < 3.3 * error
    assert coverage(Proportion.independent(hits.sum(axis=0), users.sum(axis=0))) < 0.5


@mpmath.workdps(30)
def beta_below(a, b, x):
    """By integrating the density, since older SciPy's own tails drift at such counts."""
    a, b = mpmath.mpf(a), mpmath.mpf(b)
    scale, deviation = mpmath.log(mpmath.beta(a, b)), mpmath.sqrt(a * b / (a + b) ** 3)

    def density(t):
        return mpmath.exp((a - 1) * mpmath.log(t) + (b - 1) * mpmath.log1p(-t) - scale)

    ends = [max(x - 12 * deviation, 0), x]
    return float(mpmath.quad(density, ends, method="gauss-legendre", maxdegree=4))


@pytest.mark.parametrize("trials", [2e8, 1e12, 1e14, 1e15])
def test_intervals_at_huge_counts_leave_the_right_tails(trials):
    hits = np.round([1, 30, 1000, 4e5, 5e5, 0.01 * trials, 0.5 * trials, 0.9 * trials])
    lower, upper = Proportion.independent(hits, trials).interval()
    for k, low, high in zip(hits, lower, upper, strict=True):
        assert beta_below(k, trials - k + 1, low) == pytest.approx(0.025, rel=1e-5)
        assert beta_below(k + 1, trials - k, high) == pytest.approx(0.975, abs=0.025 * 1e-5)
    mirrored = Proportion.independent(trials - hits, trials).interval()
    assert mirrored[0] == pytest.approx(1 - upper, abs=1e-15)
    assert Proportion.independent(0, trials).interval() == pytest.approx(
        (0, -np.log(0.025) / trials), rel=1e-6, abs=0
    )
