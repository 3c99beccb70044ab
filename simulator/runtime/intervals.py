"""Intervals and tests for a proportion that hold at small counts too."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simulator.arrays import Floats

RISK = 0.05  # every reported interval is a 95% interval
LEAST_SCATTER = 2  # as if two users had been wholly unlike the rest, which a run may not have met
_HUGE = 1e8  # trials; far beyond this, SciPy's inverse of the beta law gives NaN or wrong values


def clopper_pearson(hits: ArrayLike, trials: ArrayLike, risk: float) -> tuple[Floats, Floats]:
    """Bounds that miss the true proportion with probability at most `risk`.

    Counts may be fractional, as effective sample sizes are. No trials give (0, 1).
    """
    hits = np.asarray(hits, dtype=float)
    misses = np.asarray(trials, dtype=float) - hits
    lower = _beta_point(np.where(hits > 0, hits, 1), misses + 1, risk / 2, upper=False)
    upper = _beta_point(hits + 1, np.where(misses > 0, misses, 1), risk / 2, upper=True)
    return np.where(hits > 0, lower, 0.0), np.where(misses > 0, upper, 1.0)


def _beta_point(a: Floats, b: Floats, tail: float, *, upper: bool) -> Floats:
    """The point of Beta(a, b) that has `tail` above it, or below it."""
    a, b = np.broadcast_arrays(a, b)
    point, huge = np.empty(a.shape), a + b > _HUGE
    inverse = special.betainccinv if upper else special.betaincinv
    point[~huge] = inverse(a[~huge], b[~huge], tail)
    if huge.any():
        a, b, total = a[huge], b[huge], (a + b)[huge]
        deviation = np.sqrt(a * b / (total + 1)) / total
        skew = 2 * (b - a) / (total * (total + 2) * deviation)
        side = 1 if upper else -1
        point[huge] = np.clip(a / total + side * deviation * _upper_score(side * skew, tail), 0, 1)
    return point


def _upper_score(skew: Floats, tail: float) -> Floats:
    """The standard score that has `tail` above it, in a gamma law of this skewness.

    A beta law's kurtosis differs from that gamma law's by only about 6 / (a + b).
    """
    normal = -special.ndtri(tail)
    score = normal + skew * (normal**2 - 1) / 6  # Cornish and Fisher's, for a slight skew
    for side, inverse in ((1, special.gammainccinv), (-1, special.gammaincinv)):
        marked = side * skew > 0.003
        shape = 4 / skew[marked] ** 2
        score[marked] = side * (inverse(shape, tail) - shape) / np.sqrt(shape)
    return score


@dataclass(frozen=True, eq=False)
class Proportion:
    """`hits` out of `trials`, which are worth `effective` independent trials.

    The three arrays have one shape. `freedom` is the degrees of freedom of `effective`.
    """

    hits: Floats
    trials: Floats
    effective: Floats
    freedom: float = np.inf

    @classmethod
    def independent(cls, hits: ArrayLike, trials: ArrayLike) -> Self:
        counts, totals = np.broadcast_arrays(np.asarray(hits, float), np.asarray(trials, float))
        return cls(counts, totals, totals)

    @classmethod
    def clustered(cls, sums: Floats, drops: int) -> Self:
        """From `cluster_sums` added over drops whose users are correlated.

        The variance is that of a ratio of sums over independent drops. It is never taken as
        less than that of independent users. Where every user or none is a hit there is no
        spread to measure, and each drop counts as one trial.
        """
        hits, trials, hits_squared, cross, trials_squared = sums
        size = np.maximum(trials, 1)
        share = hits / size
        scatter = hits_squared - 2 * share * cross + share**2 * trials_squared
        scatter *= drops / max(drops - 1, 1)
        binomial = trials * share * (1 - share)
        measured = (binomial > 0) & (drops > 1)
        inflation = np.where(measured, scatter, trials_squared) / np.where(measured, binomial, size)
        return cls(hits, trials, trials / np.maximum(inflation, 1), max(drops - 1, 1))

    def __getitem__(self, index: Any) -> Self:
        parts = (np.asarray(part[index]) for part in (self.hits, self.trials, self.effective))
        hits, trials, effective = parts
        return type(self)(hits, trials, effective, self.freedom)

    def inflated(self, least: ArrayLike) -> Self:
        """The same, with a variance of at least `least` times that of independent trials."""
        effective = np.minimum(self.effective, self.trials / np.asarray(least))
        return replace(self, effective=effective)

    @property
    def value(self) -> Floats:
        """The observed share; NaN with no trials."""
        return np.where(self.trials > 0, self.hits / np.maximum(self.trials, 1), np.nan)

    @property
    def std_error(self) -> Floats:
        return np.sqrt(self.value * (1 - self.value) / np.maximum(self.effective, 1e-300))

    def interval(self) -> tuple[Floats, Floats]:
        """Clopper-Pearson at the effective size (Korn and Graubard, Survey Methodology, 1998)."""
        return clopper_pearson(*self._counts(RISK), RISK)

    def p_values(self, expected: Floats, risk: float) -> Floats:
        """Two-sided binomial p-values, for comparing with `risk`."""
        hits, trials = self._counts(risk)
        misses, chance = trials - hits, np.clip(expected, 0, 1)
        as_many = special.betainc(np.where(hits > 0, hits, 1), misses + 1, chance)
        as_few = special.betaincc(hits + 1, np.where(misses > 0, misses, 1), chance)
        tail = np.minimum(np.where(hits > 0, as_many, 1), np.where(misses > 0, as_few, 1))
        return np.minimum(2 * tail, 1)

    def joint_p_value(self, expected: ArrayLike, bias: float, risk: float) -> float:
        """Bonferroni's p-value that all the shares are within `bias` of those `expected`."""
        expected = np.asarray(expected, dtype=float)
        tested = int(np.count_nonzero(self.trials))
        if not tested or np.isnan(expected).any():
            return 1.0
        nearest = np.clip(np.nan_to_num(self.value), expected - bias, expected + bias)
        return min(float(self.p_values(nearest, risk / tested).min()) * tested, 1.0)

    def _counts(self, risk: float) -> tuple[Floats, Floats]:
        """Effective hits and trials, shrunk as Student's t widens the normal quantile."""
        if np.isinf(self.freedom):
            kept = self.effective / np.maximum(self.trials, 1e-300)
            return self.hits * kept, self.effective
        shrink = (special.ndtri(risk / 2) / special.stdtrit(self.freedom, risk / 2)) ** 2
        trials = self.effective * shrink
        return np.nan_to_num(self.value) * trials, trials


def cluster_sums(hits: ArrayLike, trials: ArrayLike) -> Floats:
    """What `Proportion.clustered` needs, from counts whose first axis runs over drops."""
    h, n = np.broadcast_arrays(np.asarray(hits, float), np.asarray(trials, float))
    return np.stack([term.sum(axis=0) for term in (h, n, h * h, h * n, n * n)])


def paired_difference(
    sums: Floats, products: Floats, both: Floats | None, groups: int, one: int, other: int
) -> tuple[float, float]:
    """One of D shares less another, from the same users, and the half-width of its interval.

    The variance comes from the spread between independent groups of users. If outcomes were
    counted, it is never less than that of independent users.

    Parameters
    ----------
    sums : array of shape (5, D)
        `cluster_sums`, added over the `groups`.
    products : array of shape (D, D)
        The product of each two shares' hits in a group, added over the groups.
    both : array of shape (D, D), if outcomes were counted
        The users who are hits in both shares.
    """
    if one == other:
        return 0.0, 0.0
    hits, users, _, cross, users_squared = sums
    trials = users[0]
    freedom = max(groups - 1, 1)
    difference = (hits[one] - hits[other]) / trials
    scatter = (
        (products[one, one] - 2 * products[one, other] + products[other, other])
        - 2 * difference * (cross[one] - cross[other])
        + difference**2 * users_squared[0]
    ) * (groups / freedom)
    variance = max(scatter, LEAST_SCATTER)
    if both is not None:
        discordant = hits[one] + hits[other] - 2 * both[one, other]
        variance = max(scatter, discordant - difference**2 * trials) + LEAST_SCATTER
    quantile = -special.stdtrit(freedom, RISK / 2)
    return float(difference), float(quantile * np.sqrt(variance) / trials)
