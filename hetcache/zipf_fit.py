"""The Zipf law that is nearest to a popularity."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import brentq

from simulator.arrays import Floats
from simulator.model.popularity import MAX_ZIPF


@dataclass(frozen=True, eq=False)
class ZipfFit:
    """A popularity by rank, beside its fit.

    Attributes
    ----------
    exponent : float
    distance : float
        The most by which the two differ in the share of requests that the top k files take.
    shares, fitted : array of shape (N,)
        Each file's share of the requests, most requested first: as given, and under the fit.
    """

    exponent: float
    distance: float
    shares: Floats = field(repr=False)
    fitted: Floats = field(repr=False)


def fit_zipf(weights: Floats) -> ZipfFit:
    """The exponent of greatest likelihood, with the files ranked by their own weights.

    That is the exponent at which a request's mean log rank is the observed one. It describes
    the ranked counts: in a short log, luck in the ranking makes it differ from the source's.

    Examples
    --------
    >>> round(fit_zipf(np.array([12.0, 6, 4, 3])).exponent, 6)
    1.0
    """
    shares = np.sort(weights)[::-1] / weights.sum()
    log_ranks = np.log(np.arange(1, len(shares) + 1))

    def law(exponent: float) -> Floats:
        terms = np.exp(-exponent * log_ranks)
        return terms / terms.sum()

    def excess(exponent: float) -> float:
        return float((law(exponent) - shares) @ log_ranks)

    if excess(0) <= 0:
        exponent = 0.0
    else:
        exponent = float(MAX_ZIPF) if excess(MAX_ZIPF) >= 0 else brentq(excess, 0, MAX_ZIPF)
    fitted = law(exponent)
    return ZipfFit(exponent, float(np.abs(np.cumsum(fitted - shares)).max()), shares, fitted)
