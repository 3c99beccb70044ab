"""How often each file is requested, and how well that is known."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints, assign, distinct_names, finite_array, read_only
from simulator.errors import InputError, check_integer, check_number

MAX_FILES = 5_000_000
MAX_ZIPF = 20


@dataclass(frozen=True, eq=False, init=False)
class Popularity:
    """The library of files and the chance that a request asks for each.

    For a Zipf law, use `Popularity.zipf(files, exponent)`. For the result of `read_requests`, use
    `Popularity(requests.counts, requests.files, log=requests.log)`.

    Parameters
    ----------
    weights : array of shape (N,)
        Probabilities, or any non-negative weights. They are scaled to sum to 1.
    files : sequence of str, optional
        The files' ids. By default "1" to "N".
    relative_error : float, optional
        Each true probability lies within this fraction of the given one.
    absolute_error : float or array of shape (N,), optional
        Each true probability lies within this distance of the given one.
    confidence : float, optional
        Take `weights` as request counts, and derive bounds that hold for all files
        at once with this probability.
    log : array of int, optional
        The requests in time order, as positions in `files`.

    Examples
    --------
    >>> Popularity([3, 1], files=["a", "b"], relative_error=0.2).upper
    array([0.9, 0.3])
    """

    weights: Floats = field(repr=False)
    files: tuple[str, ...] = field(repr=False)
    probabilities: Floats = field(init=False)
    lower: Floats | None = field(init=False, repr=False)
    upper: Floats | None = field(init=False, repr=False)
    relative_error: float | None
    absolute_error: Floats | None = field(repr=False)
    confidence: float | None
    log: Ints | None = field(repr=False)

    def __init__(
        self,
        weights: ArrayLike,
        files: Sequence[str] | None = None,
        *,
        relative_error: float | None = None,
        absolute_error: ArrayLike | None = None,
        confidence: float | None = None,
        log: ArrayLike | None = None,
    ) -> None:
        if not hasattr(weights, "__len__"):
            raise InputError(
                "a Popularity takes a weight for each file, such as the `counts` of read_requests; "
                "for a Zipf law, use Popularity.zipf(files, exponent)"
            )
        weights = finite_array("popularity", weights, 1)
        size = check_integer("the number of files", len(weights), 1, MAX_FILES)
        if weights.min() < 0 or not 0 < weights.sum() < np.inf:
            raise InputError("popularity must be non-negative, with at least one positive value")
        if sum(bound is not None for bound in (relative_error, absolute_error, confidence)) > 1:
            raise InputError("give only one of relative_error, absolute_error and confidence")
        ids = tuple(map(str, range(1, size + 1))) if files is None else files
        assign(
            self,
            weights=weights,
            files=ids if files is None else distinct_names("file", ids, size),
            probabilities=read_only(weights / weights.sum()),
            relative_error=relative_error,
            absolute_error=None if absolute_error is None else _errors(absolute_error, size),
            confidence=confidence,
            log=None if log is None else _positions(log, size),
        )
        lower, upper = self._bounds()
        assign(self, lower=lower, upper=upper)

    @classmethod
    def zipf(cls, files: int, exponent: float, *, relative_error: float | None = None) -> Self:
        """Files "1" to "N", with file n requested in proportion to n ** -exponent."""
        return cls(zipf_weights(files, exponent), relative_error=relative_error)

    def __len__(self) -> int:
        return len(self.files)

    def _bounds(self) -> tuple[Floats, Floats] | tuple[None, None]:
        if self.confidence is not None:
            return _simultaneous_bounds(self.weights, self.confidence)
        if self.relative_error is not None:
            error = check_number("relative_error", self.relative_error, 0, 10) * self.probabilities
        elif self.absolute_error is not None:
            error = self.absolute_error
        else:
            return None, None
        return (
            read_only(np.maximum(self.probabilities - error, 0)),
            read_only(np.minimum(self.probabilities + error, 1)),
        )


def zipf_weights(files: int, exponent: float) -> Floats:
    """n ** -exponent for each n from 1 to `files`."""
    ranks = np.arange(1.0, check_integer("files", files, 1, MAX_FILES) + 1)
    return ranks ** -check_number("zipf", exponent, 0, MAX_ZIPF)


def split_in_time(popularity: Popularity, holdout: float) -> tuple[Popularity, Popularity]:
    """The popularity of a log's earlier requests, and of its last `holdout` share.

    The earlier part knows only the files that it has seen, in its own order of popularity,
    so that nothing about the later requests reaches a design made from it.
    """
    check_number("holdout", holdout, 0, 1, above=True)
    log = popularity.log
    if log is None:
        raise InputError(
            "holdout needs requests in time order: give [popularity] a log as its file "
            "(not a count table or Zipf), with `time` if its lines are not in order"
        )
    cut = len(log) - round(holdout * len(log))
    if not 0 < cut < len(log):
        raise InputError(
            f"holdout {holdout:g} leaves one part of the {len(log):,} requests empty; "
            "choose a fraction nearer 0.2"
        )
    seen, first, counts = np.unique(log[:cut], return_index=True, return_counts=True)
    order = np.lexsort((first, -counts))
    position = np.zeros(len(popularity), dtype=np.int32)
    position[seen[order]] = np.arange(len(seen))
    error = popularity.absolute_error
    earlier = replace(
        popularity,
        weights=counts[order].astype(float),
        files=tuple(popularity.files[n] for n in seen[order]),
        absolute_error=None if error is None else error[seen[order]],
        log=position[log[:cut]],
    )
    later = np.bincount(log[cut:], minlength=len(popularity))
    return earlier, Popularity(later, popularity.files, log=log[cut:])


def _errors(values: ArrayLike, size: int) -> Floats:
    errors = finite_array("absolute_error", np.atleast_1d(values), 1)
    if len(errors) not in (1, size) or errors.min() < 0:
        raise InputError(f"absolute_error must be one non-negative number, or {size:,} of them")
    return np.broadcast_to(errors, size)


def _positions(log: ArrayLike, size: int) -> Ints:
    array = np.asarray(log)
    valid = array.ndim == 1 and array.size and array.dtype.kind in "iu"
    if not valid or array.min() < 0 or array.max() >= size:
        raise InputError(f"log must be a list of file positions from 0 to {size - 1:,}")
    return read_only(array.astype(np.int32))


def _simultaneous_bounds(counts: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Clopper-Pearson bounds for each file, with the risk shared equally (Bonferroni)."""
    from simulator.runtime.intervals import clopper_pearson

    check_number("confidence", confidence, 0, 1 - 1e-9, above=True)
    if (counts != np.rint(counts)).any():
        raise InputError(
            "confidence needs whole request counts, from a log or a count table; "
            "for other popularity give relative_error"
        )
    distinct, index = np.unique(counts, return_inverse=True)
    lower, upper = clopper_pearson(distinct, counts.sum(), (1 - confidence) / len(counts))
    return read_only(lower[index]), read_only(upper[index])
