"""The paper's own expressions, written apart from `optim`, and general solvers to test it with."""

import mpmath
import numpy as np
from scipy import optimize


def theta_and_eta(scenario):
    """The paper's θ (row l, column m) and η, from its Beta functions, at 50 digits."""
    tiers = scenario.tiers
    theta, eta = np.zeros((len(tiers), len(tiers))), np.zeros(len(tiers))
    with mpmath.workdps(50):
        delta = 2 / mpmath.mpf(scenario.channel.path_loss_exponent)
        whole = mpmath.beta(delta, 1 - delta)
        for m, own in enumerate(tiers):
            tau = 10 ** (mpmath.mpf(own.sir_threshold_db) / 10)
            upper = whole - mpmath.betainc(delta, 1 - delta, 0, 1 / (1 + tau))
            for k, other in enumerate(tiers):
                power = 10 ** (mpmath.mpf(other.power_dbm - own.power_dbm) / 10)
                ratio = other.density_per_km2 / own.density_per_km2 * power**delta
                theta[k, m] = ratio * (delta * tau**delta * (upper - whole) + 1)
                eta[m] += float(ratio * delta * tau**delta * whole)
    return theta, eta


def success(constants, placement):
    """Each file's chance of success, by the paper's formula."""
    theta, eta = constants
    return (placement / (theta.T @ placement + eta[:, None])).sum(axis=0)


def gradient(constants, weights, placement):
    theta, eta = constants
    x = theta.T @ placement + eta[:, None]
    return weights * (1 / x - theta @ (placement / x**2))


def best_row(objective, slope, size, files):
    """The maximum of a concave `objective` over one full cache, by SLSQP."""
    result = optimize.minimize(
        lambda row: -objective(row),
        np.full(files, size / files),
        jac=lambda row: -slope(row),
        bounds=[(0, 1)] * files,
        constraints=optimize.LinearConstraint(np.ones(files), size, size),
        method="SLSQP",
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    assert abs(result.x.sum() - size) < 1e-8
    return result.x


def best_surrogate_row(constants, weights, placement, m, memory=0.0):
    """Tier m's approximate problem (the paper's Problems 2 and 8), by a general solver."""
    theta, eta = constants
    x = theta.T @ placement + eta[:, None]
    others = np.arange(len(eta)) != m
    linear = memory - weights * (theta[m, others] @ (placement / x**2)[others])
    rest = x[m] - theta[m, m] * placement[m]

    def objective(row):
        return (weights * row / (theta[m, m] * row + rest) + linear * row).sum()

    def slope(row):
        return weights * rest / (theta[m, m] * row + rest) ** 2 + linear

    scale = 1 / abs(slope(placement[m])).max()
    row = best_row(
        lambda row: scale * objective(row),
        lambda row: scale * slope(row),
        round(placement[m].sum()),
        len(weights),
    )
    return row, objective


def random_start(scenario, rng):
    """Full caches: a random mix of three random sets of files."""
    files = len(scenario.popularity)
    return np.array(
        [
            sum(share * (rng.permutation(files) < size) for share in rng.dirichlet([0.5] * 3))
            for size in scenario.cache_sizes
        ]
    )


def every_design(sizes, steps):
    """Every placement of three files in full caches on a grid of 1/steps: (M, designs, 3)."""
    ticks = np.indices((steps + 1,) * 3).reshape(3, -1).T
    rows = [ticks[ticks.sum(axis=1) == size * steps] / steps for size in sizes]
    picks = np.indices([len(row) for row in rows]).reshape(len(rows), -1)
    return np.array([row[pick] for row, pick in zip(rows, picks, strict=True)])
