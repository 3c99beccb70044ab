"""One file's chance of success as a function f of its column of T: what the optimisers maximise."""

from abc import ABC, abstractmethod

import numpy as np

from simulator.arrays import Floats

_TINY = 1e-100


class Success(ABC):
    """f(T) = Σ_m T_m g_m(T), where no g_m is negative, and each falls and is convex along each T_l.

    The formula has this form, with noise or without, and so has a sum over rankings. The bound of
    `optim.bounds.boxes` needs nothing more. A `placement` has shape (M, N).

    `w` ranks the tiers by their effect on f, and is 0 for a tier that has none.
    """

    w: Floats

    @abstractmethod
    def parts(self, placement: Floats) -> Floats:
        """The chance, for a request for file n, that tier m serves it and succeeds: (M, N)."""

    def rates(self, placement: Floats) -> Floats:
        """Each g_m, for each file: (M, N)."""
        held = np.maximum(placement, _TINY)
        return self.parts(held) / held

    def per_file(self, placement: Floats) -> Floats:
        """The chance that a request for each file succeeds: (N,)."""
        return self.parts(placement).sum(axis=0)

    def stp(self, popularity: Floats, placement: Floats) -> float:
        """The chance that a request succeeds."""
        return float((popularity * self.per_file(placement)).sum())
