"""The one integral that noise adds to the formula."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from simulator.arrays import Floats


def integral(x: Floats, r: Floats, beta: float) -> Floats:
    """∫₀^∞ exp(−x u − (r u)^β) du, within a relative 1e-12. Without noise, r = 0, it is 1 / x."""
    total = x + r
    return _scaled(beta)(np.sqrt(np.sqrt(r / total))) / total


@lru_cache(maxsize=64)
def _scaled(beta: float) -> Callable[[Floats], Floats]:
    """The integral times x + r, which depends only on p = r / (x + r), as a spline in p^(1/4).

    The root smooths the term in p^β. The values come from the trapezoid rule in log u, whose
    error falls exponentially with the step.
    """
    from scipy.interpolate import make_interp_spline

    roots, step = np.linspace(0, 1, 1001), 0.25 / beta
    p, u = roots[:, None] ** 4, np.exp(step * np.arange(-34 // step, 4.5 // step))
    values = step * (u * np.exp((p - 1) * u - p**beta * u**beta)).sum(axis=1)
    return make_interp_spline(roots, values, k=7)
