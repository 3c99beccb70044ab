"""Algorithm 2 of the paper: the robust design by a sequence of geometric programs."""

import threading
from collections.abc import Generator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from optim.bounds.worst_case import error_bounds, least
from optim.formula import Formula
from optim.steps.interrupts import ctrl_c_kept
from optim.steps.options import (
    Iterations,
    Tolerance,
)
from optim.steps.solution import Solution, finished, starting_point
from optim.steps.surrogate import Surrogate
from simulator.arrays import Floats, Ints
from simulator.errors import InputError, SolverError, import_extra
from simulator.model.scenario import Scenario

MAX_SIZE = 10_000  # tiers × files
_FLOOR = -20.0  # the logarithm of the least T
_IPOPT = {"print_level": 0, "sb": "yes", "max_iter": 500, "tol": 1e-9, "bound_relax_factor": 0.0}
# A program starts near its solution, which the first settings profit from. The second are sturdier.
_ATTEMPTS: tuple[dict[str, object], ...] = (
    {"mu_init": 1e-6, "bound_push": 1e-6, "bound_frac": 1e-6},
    {"mu_strategy": "adaptive"},
)
_MARGIN = 0.1  # the share of the first objective given up to keep every multiplier positive
_CASADI = threading.Lock()  # building two solvers at once crashes the process


class Iterate(NamedTuple):
    """The objective y, and the placement with its caches filled and that design's worst case."""

    objective: float
    placement: Floats
    worst_case_stp: float


def solve(
    scenario: Scenario,
    *,
    iterations: Iterations = 30,
    tolerance: Tolerance = 1e-6,
    start: ArrayLike | None = None,
) -> Solution:
    """The history is the objective y, which is that of an iterate before its caches are filled."""
    path = iterates(scenario, iterations, tolerance, start)
    return Solution(path[-1].placement, [iterate.objective for iterate in path])


def iterates(
    scenario: Scenario, iterations: int, tolerance: float = 0, start: ArrayLike | None = None
) -> list[Iterate]:
    """The starting point, then the result of each geometric program.

    The list ends early when the objective rises by less than `tolerance` of itself.
    """
    with _CASADI, ctrl_c_kept(), closing(_endless(scenario, start)) as steps:
        path = [next(steps)]
        while len(path) <= iterations:
            path.append(next(steps))
            before, after = path[-2].objective, path[-1].objective
            if tolerance and after - before <= tolerance * after:
                break
    return path


def _endless(scenario: Scenario, start: ArrayLike | None) -> Generator[Iterate, None, None]:
    lower, upper = error_bounds(scenario, "method 'robust-gp'")
    whole, sizes = Formula.of(scenario).noiseless(), scenario.cache_sizes
    if len(sizes) * len(lower) > MAX_SIZE:
        raise InputError(
            f"method 'robust-gp' takes at most {MAX_SIZE:,} tiers × files, and this scenario has "
            f"{len(sizes)} × {len(lower):,}; use method 'robust', which has no such limit"
        )
    casadi = import_extra("casadi", "gp", "method 'robust-gp'")
    placement = starting_point(scenario, start)
    used = (whole.w > 0) & (sizes > 0)  # a geometric program has no variable that must be 0
    while not used.any():
        yield Iterate(0.0, finished(scenario, placement, scenario.popularity.probabilities), 0.0)
    formula = Formula(whole.w[used], whole.c[used], whole.d[used])
    program = _Program(casadi, formula, sizes[used], lower, upper)
    point = program.first_point(placement[used])
    while True:
        placement[used] = _filled(formula, point.placement, sizes[used], lower, upper)
        design = finished(scenario, placement.copy(), scenario.popularity.probabilities)
        yield Iterate(point.y, design, least(whole.per_file(design), lower, upper).stp)
        point = program.improve(point)


def _filled(
    formula: Formula, placement: Floats, sizes: Ints, lower: Floats, upper: Floats
) -> Floats:
    """`placement` with its spare space filled where that serves its worst popularity best."""
    placement = placement.copy()
    for m, row in enumerate(placement):
        if (spare := sizes[m] - row.sum()) > 0:
            weights = least(formula.per_file(placement), lower, upper).popularity
            slope = Surrogate.at(formula, weights, placement, m).slope(row)
            order = np.argsort(-slope, kind="stable")
            row[order] += np.diff(np.minimum(np.cumsum(1 - row[order]), spare), prepend=0)
    return placement


class _Point(NamedTuple):
    """A feasible point of the paper's Problem 5, with x at its least."""

    placement: Floats
    lam: Floats
    mu: Floats
    nu1: float
    nu2: float
    y: float


class _Program:
    """The paper's Problem 6 in the logarithms of its variables, where it is convex.

    The exponents of the two monomials are parameters, so the solver is built only once.
    """

    def __init__(
        self, casadi: Any, formula: Formula, sizes: Ints, lower: Floats, upper: Floats
    ) -> None:
        self.formula, self.sizes, self.lower, self.upper = formula, sizes, lower, upper
        tiers, files = len(sizes), len(lower)
        symbol, exp, log = casadi.SX.sym, casadi.exp, casadi.log
        t, x, beta = (symbol(name, files, tiers) for name in ("t", "x", "beta"))
        lam, mu, sigma, gamma2, gamma3, offsets = (symbol(f"v{k}", files) for k in range(6))
        nu1, nu2, y, gamma1, offset = (symbol(f"s{k}") for k in range(5))
        s = casadi.mtimes(exp(t), formula.w)
        # Sums over all files stay outside a logarithm, which keeps the Hessian sparse. `total`
        # stands for the logarithm of the first constraint's monomial, for the same reason.
        total = symbol("total")
        constraints = [
            total - casadi.dot(sigma, lam) - gamma1 * nu2 - offset,
            exp(y - total) + casadi.dot(casadi.DM(upper), exp(mu - total)) + exp(nu1 - total) - 1,
            log(exp(lam) + exp(nu2))
            - (casadi.sum2(beta * (t - x)) + gamma2 * mu + gamma3 * nu1 + offsets),
            *(
                log((formula.c[m] * s + formula.d[m]) / formula.w[m]) - x[:, m]
                for m in range(tiers)
            ),
            casadi.sum1(exp(t)).T / casadi.DM(sizes.astype(float)) - 1,
        ]
        self.problem = {
            "x": casadi.veccat(t, x, lam, mu, nu1, nu2, y, total),
            "p": casadi.veccat(beta, sigma, gamma2, gamma3, offsets, gamma1, offset),
            "f": -y,
            "g": casadi.vertcat(*constraints),
        }
        # Taken whole, the Jacobian has both dense rows and dense columns, and is slow to build.
        variables, parameters, values = (self.problem[key] for key in "xpg")
        jacobian = casadi.vertcat(*(casadi.jacobian(part, variables) for part in constraints))
        self.options = {
            "jac_g": casadi.Function("jac_g", [variables, parameters], [values, jacobian]),
            **dict.fromkeys(("print_time", "show_eval_warnings", "calc_lam_p"), False),
        }
        self.casadi = casadi
        self.solvers: list[Any] = []
        self.scale = formula.stp(np.ones(1), sizes[:, None] / files)  # f of the uniform design

    def first_point(self, placement: Floats) -> _Point:
        """`placement` with multipliers that are nearly the best for it, and all positive."""
        placement = np.maximum(placement, 1e-6)  # well above the floor, so that y is positive
        placement *= np.minimum(self.sizes / placement.sum(axis=1), 1)[:, None]
        success = self.formula.per_file(placement)
        worst = least(success, self.lower, self.upper)
        level = success[worst.popularity > self.lower].max(initial=success.min())
        margin = _MARGIN * worst.stp
        mu = np.maximum(level - success, 0) + margin / self.upper.sum()
        return self._completed(placement, mu, margin, level + margin)

    def improve(self, point: _Point) -> _Point:
        """Solve the program whose monomials touch their posynomials at `point`."""
        from scipy.special import entr, xlogy

        placement, lam, mu, nu1, nu2, y = point
        parts = self.formula.parts(placement)
        first, second = (lam * self.lower).sum() + nu2, parts.sum(axis=0) + mu + nu1
        sigma, gamma1 = lam * self.lower / first, nu2 / first
        beta, gamma2, gamma3 = parts / second, mu / second, nu1 / second
        offset = (xlogy(sigma, self.lower) + entr(sigma)).sum() + entr(gamma1)
        offsets = entr(beta).sum(axis=0) + entr(gamma2) + entr(gamma3)
        cells, files = placement.size, len(lam)
        guess = np.log(
            np.concatenate([*placement, *(placement / parts), lam, mu, [nu1, nu2, y, first]])
        )
        low, high = np.full(len(guess), -np.inf), np.full(len(guess), np.inf)
        low[:cells], high[:cells] = _FLOOR, 0
        low[2 * cells : -2] = _FLOOR + np.log(self.scale)
        # The other bounds cut off no optimum. They keep IPOPT away from where exp() is flat.
        largest = (self.formula.c + self.formula.d) / self.formula.w
        high[cells : 2 * cells] = np.repeat(np.log(largest) + 1, files)
        low[-2:] = np.log(y) - 0.5
        high[2 * cells : -2] = 10 + np.log(self.scale)
        exponents = np.concatenate([*beta, sigma, gamma2, gamma3, offsets, [gamma1, offset]])
        values = np.exp(self._optimum(x0=guess, p=exponents, lbx=low, ubx=high, ubg=0))
        placement = values[:cells].reshape(placement.shape).clip(0, 1)
        placement *= np.minimum(self.sizes / placement.sum(axis=1), 1)[:, None]
        mu = values[-4 - files : -4]
        nu1, nu2 = values[-4:-2]
        found = self._completed(placement, mu, nu1, nu2)
        if not found.y >= y * (1 - 1e-5):
            raise SolverError(
                f"IPOPT lowered the objective of 'robust-gp' from {y:.9g} to {found.y:.9g}, so "
                "its answer is no optimum; method 'robust' solves the same problem without it"
            )
        return found if found.y > y else point  # once converged, only rounding tells them apart

    def _optimum(self, **arguments: Floats | float) -> Floats:
        for k, attempt in enumerate(_ATTEMPTS):
            if k == len(self.solvers):
                options = {"ipopt": _IPOPT | attempt, **self.options}
                self.solvers.append(self.casadi.nlpsol("gp", "ipopt", self.problem, options))
            with ctrl_c_kept():
                result, report = self.solvers[k](**arguments), self.solvers[k].stats()
            if report["success"]:
                return result["x"].full().ravel()
        raise SolverError(
            f"IPOPT failed on a geometric program of 'robust-gp' ({report['return_status']}); "
            "method 'robust' solves the same problem without it"
        )

    def _completed(self, placement: Floats, mu: Floats, nu1: float, nu2: float) -> _Point:
        """The point with the largest λ and y that Problem 5 allows, so it is exactly feasible."""
        success = self.formula.per_file(placement)
        lam = np.maximum(success + mu + nu1 - nu2, np.exp(_FLOOR) * self.scale)
        mu = np.maximum(mu, lam + nu2 - nu1 - success)
        y = (lam * self.lower - mu * self.upper).sum() + nu2 - nu1
        return _Point(placement, lam, mu, nu1, nu2, float(y))
