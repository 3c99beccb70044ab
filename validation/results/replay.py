"""What `replay` returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from simulator.arrays import Floats, Ints
from simulator.model.design import Design
from simulator.report import Report, Row, Tabled
from validation.results.measures import closing_columns, measure, text_columns
from validation.results.ranks import named, ranking_columns

_STREAMS = {
    "log": "requests of the log",
    "counts": "requests drawn from the count table",
    "independent": "independent requests",
    "shot-noise": "synthetic shot-noise requests",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class PolicyScore:
    """How one policy, or one `static` design, did on the scored requests of a replay.

    Attributes
    ----------
    stp, std_error, interval
        The mean chance that the serving station gets through.
    difference, difference_interval
        This STP less that of the best, from the same requests and users.
    hit_ratio : float
        The share of requests for a file that the user's strongest station held.
    misses : int
        The number of the other requests, as a mean over the drops.
    writes_per_request : float
        A write is one file put into one cache.
    backhaul_share : float or None
        Under load, the share of requests with no holder inside the handover margin.
    byte_stp, byte_hit_ratio, missed_bytes
        With sizes: `stp`, `hit_ratio` and `misses` with each request weighed by its bytes.
    backhaul_bytes : int or None
        The bytes of the requests that no holder serves, and of every write that is not such a
        fetch at that station.
    stp_over_time : array
        The STP in each of the replay's steps. NaN for a design before the scored part.
    """

    name: str
    static: bool
    stp: float
    std_error: float
    interval: tuple[float, float]
    difference: float
    difference_interval: tuple[float, float]
    hit_ratio: float = measure("Hits", ".1%")
    misses: int
    writes_per_request: float = measure("Writes per request", ".3f")
    backhaul_share: float | None = measure("Not from a cache", ".1%")
    byte_stp: float | None = measure("Byte STP")
    byte_stp_interval: tuple[float, float] | None = measure()
    byte_hit_ratio: float | None = measure("Byte hits", ".1%")
    missed_bytes: int | None = measure()
    backhaul_bytes: int | None = measure("Backhaul bytes", ".3g")
    stp_over_time: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Replay(Tabled):
    """Policies and designs on one stream of requests. `replay["lru"]` is that PolicyScore.

    Attributes
    ----------
    policies : tuple of PolicyScore
        The best first.
    stream : str
        "log", "counts" (drawn from a count table), "independent" or "shot-noise".
    requests, unscored, scored : int
        The stream's length, the requests before the scored part, and those scored in a drop.
    drops : int
        How often the stream was run, each time with new users and new random stations.
    area_km2 : float
        Where the requests came from. NaN with measurements.
    steps, times : array
        The request at which each step of time begins, and the end; and their times in seconds,
        or None if the stream has none.
    caches : mapping from name to Design
        Each policy's caches at the end of the first drop, and the static designs.
        A saved result leaves them out: keep one with `save_design` or `export_cache_lists`.
    states : mapping from name to Policy
        Your own policies as they were at the end of the first drop. They are not saved either.
    assumptions : tuple of str
        What the figures take of the scenario's load.
    interrupted, inputs
        As in Validation. After Ctrl-C only the policies that had finished are listed.
    """

    policies: tuple[PolicyScore, ...]
    stream: str
    requests: int
    unscored: int
    scored: int
    drops: int
    area_km2: float
    seed: int
    steps: Ints = field(repr=False)
    times: Floats | None = field(repr=False)
    caches: Mapping[str, Design] = field(
        default_factory=dict, repr=False, metadata={"saved": False}
    )
    states: Mapping[str, Any] = field(default_factory=dict, repr=False, metadata={"saved": False})
    assumptions: tuple[str, ...] = field(default=(), repr=False)
    interrupted: bool = False
    inputs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __getitem__(self, name: str) -> PolicyScore:
        return named(self.policies, name, "policy")

    def _table(self) -> Iterator[Row]:
        """A row for each policy. The STP over time is in the JSON only."""
        for score in self.policies:
            values = {own.name: getattr(score, own.name) for own in fields(score)}
            row = {key: x for key, x in values.items() if isinstance(x, str | int | float)}
            row["difference_low"], row["difference_high"] = score.difference_interval
            row["trials"] = self.scored * self.drops
            yield row | closing_columns(self, score.interval)

    def _report(self) -> list[Report]:
        scores = self.policies
        columns = {"Policy": [score.name + " (static)" * score.static for score in scores]}
        columns |= ranking_columns(scores, [score.stp for score in scores], {})
        columns |= text_columns(scores, fields(PolicyScore), [None] * len(scores))
        area = float(f"{self.area_km2:.3g}")
        users = "from measured samples" if math.isnan(area) else f"over {area:,g} km²"
        title = (
            f"{self.requests:,} {_STREAMS[self.stream]} {users}, in "
            f"{self.drops:,} drop{'s' * (self.drops > 1)}, seed {self.seed}"
        )
        return [Report.of(title, columns, self._notes())]

    def _notes(self) -> Iterator[str]:
        if self.interrupted:
            yield "Interrupted: these are the policies that had finished."
        later = self.requests - self.unscored
        yield f"Scored on the last {later:,} requests." if self.unscored else "All are scored."
        if self.scored < later:
            yield f"Only users far from the area's edge count: {self.scored:,} in a drop."
        yield "A hit is a request for a file that the user's strongest station holds."
        yield from self.assumptions
