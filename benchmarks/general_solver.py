"""The paper's Problem 1 handed whole to IPOPT: the yardstick for `optimal`'s speed and bound."""

import casadi
import numpy as np

from optim.formula import Formula
from simulator.arrays import Floats
from simulator.errors import SolverError
from simulator.model.scenario import Scenario


class GeneralSolver:
    """IPOPT with exact sparse derivatives. Building it is kept apart from solving."""

    def __init__(self, scenario: Scenario) -> None:
        formula, popularity = Formula.of(scenario), scenario.popularity.probabilities
        self.sizes, files = scenario.cache_sizes.astype(float), len(popularity)
        t = casadi.SX.sym("t", files, len(self.sizes))
        s = casadi.mtimes(t, formula.w)
        success = sum(
            w * t[:, m] / (c * s + d)
            for m, (w, c, d) in enumerate(zip(formula.w, formula.c, formula.d, strict=True))
        )
        # Unscaled, the gradient is so small that IPOPT's default tolerance stops it early.
        scale = files / formula.stp(popularity, self.sizes[:, None] / files)
        problem = {
            "x": casadi.vec(t),
            "f": -scale * casadi.dot(casadi.DM(popularity), success),
            "g": casadi.sum1(t).T,
        }
        options = {"print_level": 0, "sb": "yes", "bound_relax_factor": 0.0}
        self.solver = casadi.nlpsol("p1", "ipopt", problem, {"print_time": False, "ipopt": options})

    def solve(self, start: Floats) -> Floats:
        """The local maximum that IPOPT reaches from the placement `start`."""
        result = self.solver(x0=start.ravel(), lbx=0, ubx=1, lbg=self.sizes, ubg=self.sizes)
        if not self.solver.stats()["success"]:
            raise SolverError(f"IPOPT failed: {self.solver.stats()['return_status']}")
        return np.clip(result["x"].full().reshape(start.shape), 0, 1)
