"""A design: what each tier, or each station, caches."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints, assign, distinct_names, finite_array, read_only
from simulator.errors import InputError, check_integer, check_type, located, unknown
from simulator.model.cache_lists import CacheLists as CacheLists
from simulator.model.cache_lists import shares_held as shares_held
from simulator.model.placement import SUM_TOLERANCE, TICKS, Tape
from simulator.model.popularity import checked_sizes
from simulator.report import LONGEST_CELL, Report, Tabled, decimals
from simulator.runtime.seeds import Rng, Stream, resolve_seed
from simulator.units import bytes_text

MAX_LISTED = 200_000_000  # cache slots in one listing or sample
SCORES = (
    *("stp", "std_error", "byte_stp", "rate_success", "worst_case_stp"),
    *("upper_bound", "bound_margin", "gap"),
)


class Combinations(NamedTuple):
    """The paper's p. Row i of `files` is cached with `probabilities[i]`.

    Entries of `files` are positions in the design's `files`; -1 is an empty slot.
    """

    files: Ints
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class Design(Tabled):
    """The probability that a station of each tier caches each file.

    Parameters
    ----------
    tiers : sequence of str
        The tiers' names.
    files : sequence of str
        The files' ids. A file that is not listed is cached nowhere.
    placement : array of shape (M, N)
        The paper's T. A row may sum to less than its tier's cache size. Values under 1e-12
        are taken as 0.
    method : str
        What made the design. Results use it as the design's name.
    cache_lists : mapping from tier name to CacheLists, optional
        Fixed caches. They replace the random draw in their tier, whose row of `placement`
        is then the share of its stations that hold each file.
    sizes : array of shape (N,), optional
        Each file's bytes, if the caches are in bytes. They decide which files stand together in
        a cache. Whatever uses the design on a scenario takes that scenario's sizes.

    Attributes
    ----------
    stp : float or None
        The STP on the scenario that the design was made for.
    std_error : float or None
        The standard error of `stp`, if that comes from simulated users.
    byte_stp, rate_success : float or None
        With sizes, the share of bytes that caches deliver. Under load, the share of requests that
        get the rate.
    worst_case_stp : float or None
        The least STP within that scenario's error bounds.
    upper_bound : float or None
        No design with full caches does better, nor any other if `settings` has `leave_empty`
        at 1. It bounds what the method maximises: its `goal`, or the worst case.
    bound_margin : float or None
        The part of `upper_bound` that covers its sampling error, if it has one.
    gap : float or None
        The share of `upper_bound` that the design falls short by.
    formula_applies : bool or None
        False if the figures above belong to the Poisson formula and not to that scenario's
        network. None if they are not the formula's, or if the design's source does not say.
    in_sample : bool or None
        With a log: whether the figures come from the requests that the design was made from.
    notes : tuple of str
        What else the figures assume of the network and the requests.
    history : array or None
        An iterative method's objective at the start and after each iteration.
    settings : mapping
        The options and seed that repeat the design.

    Examples
    --------
    >>> design = Design(["macro"], ["a", "b", "c", "d"], [[0.9, 0.6, 0.3, 0.2]])
    >>> design.combinations("macro").probabilities
    array([0.5, 0.3, 0.1, 0.1])
    """

    tiers: tuple[str, ...]
    files: tuple[str, ...] = field(repr=False)
    placement: Floats = field(repr=False)
    _: KW_ONLY
    method: str = "custom"
    cache_lists: Mapping[str, CacheLists] = field(default_factory=dict, repr=False)
    sizes: Ints | None = field(default=None, repr=False)
    stp: float | None = None
    std_error: float | None = None
    byte_stp: float | None = field(default=None, repr=False)
    rate_success: float | None = field(default=None, repr=False)
    worst_case_stp: float | None = None
    upper_bound: float | None = None
    bound_margin: float | None = None
    gap: float | None = None
    formula_applies: bool | None = None
    in_sample: bool | None = field(default=None, repr=False)
    notes: Sequence[str] = field(default=(), repr=False)
    history: Floats | None = field(default=None, repr=False)
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)

    if TYPE_CHECKING:  # it takes more than it keeps

        def __init__(
            self, tiers: Sequence[str], files: Sequence[str], placement: ArrayLike, **others: Any
        ) -> None: ...

    def __post_init__(self) -> None:
        matrix = finite_array("placement", self.placement, 2)
        assign(
            self,
            tiers=distinct_names("tier", self.tiers, matrix.shape[0]),
            files=distinct_names("file", self.files, matrix.shape[1]),
            method=str(self.method),
            sizes=None if self.sizes is None else checked_sizes(self.sizes, matrix.shape[1]),
            notes=tuple(self.notes),
            history=None if self.history is None else finite_array("history", self.history, 1),
            settings=dict(self.settings or {}),
        )
        # Other people's solvers overstep their bounds by about 1e-8.
        outside = np.argwhere((matrix < -SUM_TOLERANCE) | (matrix > 1 + SUM_TOLERANCE))
        if len(outside):
            m, n = outside[0]
            raise InputError(
                f"tier {self.tiers[m]!r} caches file {self.files[n]!r} with probability "
                f"{matrix[m, n]:g}; a placement's values must be from 0 to 1"
            )
        # A solver's residue must not count as a copy of a file, somewhere in the infinite plane.
        assign(self, placement=read_only(np.where(matrix < 1 / TICKS, 0, np.minimum(matrix, 1))))
        given = (self.cache_lists or {}).items()
        assign(self, cache_lists={name: self._checked(name, lists) for name, lists in given})

    def combinations(self, tier: str) -> Combinations:
        """List the combinations that stations of `tier` draw from: at most N + 1 of them."""
        if tier in self.cache_lists:
            lists = np.sort(self.cache_lists[tier].files, axis=1)
            files, counts = np.unique(lists, axis=0, return_counts=True)
            return Combinations(files, counts / counts.sum())
        tape = Tape.lay(self._row(tier), self.sizes)
        breaks = tape.breaks()
        check_integer("the listing's size", len(breaks) * tape.slots, 0, MAX_LISTED)
        return Combinations(tape.files_at(breaks), np.diff(breaks, append=TICKS) / TICKS)

    def sample(self, tier: str, stations: int, *, rng: Rng = None) -> Ints:
        """Draw the caches of `stations` stations, as rows of positions in `files` (-1: empty)."""
        tape = Tape.lay(self._row(tier), self.sizes)
        stations = check_integer("stations", stations, 0, MAX_LISTED // max(tape.slots, 1))
        generator = Stream.EXPORTED_CACHES.generator(resolve_seed(rng), self.tiers.index(tier))
        if tier in self.cache_lists:
            return generator.choice(self.cache_lists[tier].files, stations)
        return tape.files_at(generator.integers(TICKS, size=stations))

    def _columns(self) -> dict[str, list[Any]]:
        """A row for each tier and file."""
        return {
            "tier": [tier for tier in self.tiers for _ in self.files],
            "file": [*self.files] * len(self.tiers),
            "probability": self.placement.ravel().tolist(),
        }

    def _report(self) -> list[Report]:
        return _report(self)

    def _row(self, tier: str) -> Floats:
        if tier not in self.tiers:
            raise unknown("tier", tier, self.tiers)
        return self.placement[self.tiers.index(tier)]

    def _checked(self, tier: str, lists: CacheLists) -> CacheLists:
        self._row(tier)
        files = np.array(lists.files)
        with located(f"cache lists of tier {tier!r}"):
            if files.ndim != 2 or (files.size and files.dtype.kind not in "iu"):
                raise InputError("give one row of file positions for each station")
            if ((files < -1) | (files >= len(self.files))).any():
                raise InputError(f"file positions must be from -1 to {len(self.files) - 1:,}")
            stations = distinct_names("station", lists.stations, len(files))
            ordered = np.sort(files, axis=1)
            twice = np.argwhere((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0))
            if len(twice):
                raise InputError(f"station {stations[twice[0, 0]]!r} lists a file twice")
        origin = getattr(lists, "_origin", None)
        return CacheLists._of(stations, read_only(files.astype(np.int32)), origin)


def check_design(value: object) -> Design:
    """`value`, which a user has passed as a design."""
    hint = (
        "design(scenario, method), load_design(path) or Design(tiers, files, placement) makes one"
    )
    return check_type(value, Design, hint)


def _report(design: Design) -> list[Report]:
    rows = []
    for name, row in zip(design.tiers, design.placement, strict=True):
        always, held = int((row > 1 - 1e-9).sum()), int((row > 1e-9).sum())
        top = [design.files[n] for n in np.argsort(-row, kind="stable")[: min(held, 3)]]
        while len(top) > 1 and len(", ".join(top)) > LONGEST_CELL:
            top.pop()
        used = f"{row.sum():.6g}" if design.sizes is None else bytes_text(row @ design.sizes)
        rows.append([name, ", ".join(top), used, f"{always:,}", f"{held - always:,}"])
    notes = _scores(design)
    if design.history is not None:
        notes.append(f"Iterations: {len(design.history) - 1:,}")
    if "seed" in design.settings:
        notes.append(f"Seed: {design.settings['seed']}")
    header = [
        "Tier",
        "Most cached",
        "Mean cache",
        "Files at every station",
        "Files at some stations",
    ]
    title = f"Design {design.method}, for {len(design.files):,} files"
    return [Report(title, header, rows, notes, labels=2)]


def _scores(design: Design) -> list[str]:
    by = {True: " by the formula", False: " by the Poisson formula", None: ""}[
        design.formula_applies
    ]
    digits, error = 7, ""
    if design.std_error is not None:
        by, digits = (
            " on users that it was not fitted to",
            decimals((-2 * design.std_error, 2 * design.std_error)),
        )
        error = f" (standard error {design.std_error:.{digits}f})"
    if design.cache_lists:
        by, digits = " on the map", digits if error else 3
    notes = []
    if design.stp is not None:
        notes.append(f"STP{by}: {design.stp:.{digits}f}{error}")
    if design.byte_stp is not None:
        notes.append(f"Share of bytes delivered: {design.byte_stp:.{digits}f}")
    if design.rate_success is not None:
        notes.append(f"Share of requests that get the rate: {design.rate_success:.{digits}f}")
    if design.worst_case_stp is not None:
        notes.append(f"Worst-case STP{by}: {design.worst_case_stp:.{digits}f}")
    if design.upper_bound is not None:
        notes += _bound(design, digits)
    if design.formula_applies is False:
        notes.append("The formula does not hold here, so this network's own STP will differ.")
        notes.append("Method `tuned` designs for this network, and gives its STP.")
    return [*notes, *design.notes]


def _bound(design: Design, digits: int) -> list[str]:
    whose = "the Poisson formula's" if design.formula_applies is False else "the"
    bounded = "share of bytes" if design.settings.get("goal") == "byte_stp" else "STP"
    if design.method == "robust" or design.settings.get("worst_case"):
        bounded = "worst case"
    caches = "full or part-empty" if design.settings.get("leave_empty") else "full"
    caches = caches if design.sizes is None else "any"
    among = "any cache lists" if design.cache_lists else f"{caches} caches"
    among += " within the budget" * ("budget" in design.settings and bool(design.cache_lists))
    gap = "" if design.gap is None else f" (relative gap {design.gap:.1e})"
    notes = [
        f"Upper bound on {whose} {bounded}, with {among}: {design.upper_bound:.{digits}f}{gap}"
    ]
    if design.bound_margin is not None:
        notes.append(f"The bound includes {design.bound_margin:.{digits}f} for its sampling error.")
    return notes
