"""A design: what each tier, or each station, caches."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simulator.arrays import Floats, Ints, assign, distinct_names, finite_array, read_only
from simulator.errors import InputError, InputWarning, check_integer, check_type, located, unknown
from simulator.model.cache_lists import CacheLists as CacheLists
from simulator.model.cache_lists import files_at
from simulator.model.cache_lists import shares_held as shares_held
from simulator.model.placement import SUM_TOLERANCE, TICKS, Tape
from simulator.model.reports import design_report
from simulator.model.scenario import Scenario, Tier
from simulator.report import Reported
from simulator.runtime.seeds import EXPORT, Rng, resolve_seed, stream

MAX_LISTED = 200_000_000  # cache slots in one listing or sample


class Combinations(NamedTuple):
    """The paper's p. Row i of `files` is cached with `probabilities[i]`.

    Entries of `files` are positions in the design's `files`; -1 is an empty slot.
    """

    files: Ints
    probabilities: Floats


@dataclass(frozen=True, eq=False, init=False)
class Design(Reported):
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

    Attributes
    ----------
    stp : float or None
        The STP on the scenario that the design was made for.
    std_error : float or None
        The standard error of `stp`, if that comes from simulated users.
    worst_case_stp : float or None
        The least STP within that scenario's error bounds.
    upper_bound : float or None
        No design with full caches does better, nor any other if `settings` has `leave_empty`
        at 1. For a method that maximises the worst case, it bounds that.
    bound_margin : float or None
        The part of `upper_bound` that covers its sampling error, if it has one.
    gap : float or None
        The share of `upper_bound` that the design falls short by.
    formula_applies : bool or None
        False if the figures above belong to the Poisson formula and not to that scenario's
        network. None if they are not the formula's, or if the design's source does not say.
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
    method: str
    cache_lists: Mapping[str, CacheLists] = field(repr=False)
    stp: float | None
    std_error: float | None
    worst_case_stp: float | None
    upper_bound: float | None
    bound_margin: float | None
    gap: float | None
    formula_applies: bool | None
    history: Floats | None = field(repr=False)
    settings: Mapping[str, Any] = field(repr=False)

    _report = design_report

    def __init__(
        self,
        tiers: Sequence[str],
        files: Sequence[str],
        placement: ArrayLike,
        *,
        method: str = "custom",
        cache_lists: Mapping[str, CacheLists] | None = None,
        stp: float | None = None,
        std_error: float | None = None,
        worst_case_stp: float | None = None,
        upper_bound: float | None = None,
        bound_margin: float | None = None,
        gap: float | None = None,
        formula_applies: bool | None = None,
        history: ArrayLike | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        matrix = finite_array("placement", placement, 2)
        assign(
            self,
            tiers=distinct_names("tier", tiers, matrix.shape[0]),
            files=distinct_names("file", files, matrix.shape[1]),
            method=str(method),
            stp=stp,
            std_error=std_error,
            worst_case_stp=worst_case_stp,
            upper_bound=upper_bound,
            bound_margin=bound_margin,
            gap=gap,
            formula_applies=formula_applies,
            history=None if history is None else finite_array("history", history, 1),
            settings=dict(settings or {}),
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
        lists = {name: self._checked(name, given) for name, given in (cache_lists or {}).items()}
        assign(self, cache_lists=lists)

    def combinations(self, tier: str) -> Combinations:
        """List the combinations that stations of `tier` draw from: at most N + 1 of them."""
        if tier in self.cache_lists:
            lists = np.sort(self.cache_lists[tier].files, axis=1)
            files, counts = np.unique(lists, axis=0, return_counts=True)
            return Combinations(files, counts / counts.sum())
        tape = Tape.lay(self._row(tier))
        breaks = tape.breaks()
        check_integer("the listing's size", len(breaks) * tape.slots, 0, MAX_LISTED)
        return Combinations(tape.files_at(breaks), np.diff(breaks, append=TICKS) / TICKS)

    def sample(self, tier: str, stations: int, *, rng: Rng = None) -> Ints:
        """Draw the caches of `stations` stations, as rows of positions in `files` (-1: empty)."""
        tape = Tape.lay(self._row(tier))
        stations = check_integer("stations", stations, 0, MAX_LISTED // max(tape.slots, 1))
        generator = stream(resolve_seed(rng), EXPORT, self.tiers.index(tier))
        if tier in self.cache_lists:
            return generator.choice(self.cache_lists[tier].files, stations)
        return tape.files_at(generator.integers(TICKS, size=stations))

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


def fit(design: Design, scenario: Scenario, *, quiet: bool = False) -> Design:
    """`design` in the scenario's order of tiers, files and stations, checked against it.

    A log need not request every file that a design caches, so there an unknown file is dropped
    with a warning. In a numbered library it is an error. With `quiet` nothing is warned of.
    """
    check_design(design)
    doubts: list[str] = []
    with located(f"design {design.method!r} does not fit the scenario"):
        if set(design.tiers) != set(scenario.tier_names):
            raise InputError(
                f"its tiers are {', '.join(design.tiers)} and the scenario's are "
                f"{', '.join(scenario.tier_names)}; the names must match"
            )
        rows = design.placement[[design.tiers.index(name) for name in scenario.tier_names]]
        for tier, total in zip(scenario.tiers, rows.sum(axis=1), strict=True):
            if total > tier.cache_size + SUM_TOLERANCE:
                raise InputError(
                    f"tier {tier.name!r} caches {total:.9g} files on average, but its cache_size "
                    f"is {tier.cache_size}; scale that row down, or raise cache_size"
                )
        position = _positions(design, scenario, doubts)
        known = position >= 0
        placement = np.zeros((len(rows), len(scenario.popularity)))
        placement[:, position[known]] = rows[:, known]
        lists = {}
        for m, tier in enumerate(scenario.tiers):
            if tier.name in design.cache_lists:
                lists[tier.name] = _fit_lists(design.cache_lists[tier.name], tier, position, doubts)
                placement[m] = shares_held(lists[tier.name].files, placement.shape[1])
    for doubt in () if quiet else doubts:
        warnings.warn(f"design {design.method!r}: {doubt}", InputWarning, stacklevel=3)
    return replace(
        design,
        tiers=scenario.tier_names,
        files=scenario.popularity.files,
        placement=placement,
        cache_lists=lists,
    )


def _positions(design: Design, scenario: Scenario, doubts: list[str]) -> Ints:
    """Where each of the design's files stands in the scenario's library, or -1."""
    library = scenario.popularity.files
    if design.files == library:
        return np.arange(len(library))
    index = {name: n for n, name in enumerate(library)}
    position = np.array([index.get(name, -1) for name in design.files])
    taken = set(position.tolist())
    for n in np.flatnonzero(position < 0):
        # Spreadsheets and pandas save the id 7 as 7.0.
        whole = re.fullmatch(r"(\d+)[.,]0+", design.files[n])
        if whole and whole[1] in index and index[whole[1]] not in taken:
            position[n] = index[whole[1]]
            taken.add(position[n])
    cached = design.placement.any(axis=0)
    strangers = np.flatnonzero(cached & (position < 0))
    if len(strangers):
        problem = (
            f"{len(strangers):,} of the {cached.sum():,} files that it caches, such as "
            f"{design.files[strangers[0]]!r}, are not among the scenario's, which are named "
            f"like {library[0]!r}"
        )
        numbered = all(name == str(n) for n, name in enumerate(library, 1))
        if numbered or len(strangers) == cached.sum():
            raise InputError(f"{problem}; use the same ids in both")
        doubts.append(f"{problem}. They take space and get no requests")
    return position


def _fit_lists(lists: CacheLists, tier: Tier, position: Ints, doubts: list[str]) -> CacheLists:
    if tier.sites is None:
        raise InputError(f"it lists the stations of tier {tier.name!r}, which has no sites here")
    with located(f"tier {tier.name!r}"):
        files = files_at(lists, tier.sites, doubts)
    longest = int((lists.files >= 0).sum(axis=1).max())
    if longest > tier.cache_size:
        raise InputError(
            f"a station of tier {tier.name!r} lists {longest} files, but its cache_size is "
            f"{tier.cache_size}"
        )
    return CacheLists.at(tier.sites, np.where(files >= 0, position[files], -1))
