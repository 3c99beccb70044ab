"""How much room files take, and how much caches have. Equal sizes are a room of 1 for each file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from simulator.arrays import Floats, Ints, read_only
from simulator.errors import InputError
from simulator.model.placement import Tape
from simulator.model.popularity import Popularity
from simulator.model.tier import Tier


@dataclass(frozen=True, eq=False)
class Storage:
    """Whole numbers in the tiers' one `unit`. No capacity is more than the whole library takes.

    Attributes
    ----------
    room : array of shape (N,)
        What each file takes of a cache: 1, or its bytes.
    capacities : array of shape (M,)
        Each tier's `cache_size` or `cache_bytes`.
    station_capacities : tuple of M arrays
        The capacity of each site of each tier: its own, or else its tier's. Empty without sites.
    """

    unit: Literal["files", "bytes"]
    room: Ints
    capacities: Ints
    station_capacities: tuple[Ints, ...]

    @classmethod
    def of(cls, tiers: Sequence[Tier], popularity: Popularity) -> Self:
        sizes = None if tiers[0].cache_bytes is None else popularity.sizes
        room = np.ones(len(popularity), dtype=np.int64) if sizes is None else sizes
        library = int(room.sum())
        capacities = [min(capacity_of(tier), library) for tier in tiers]
        stations = [np.minimum(site_capacities_of(tier), library) for tier in tiers]
        return cls(
            unit="files" if sizes is None else "bytes",
            room=read_only(room),
            capacities=read_only(np.array(capacities, dtype=np.int64)),
            station_capacities=tuple(map(read_only, stations)),
        )

    @property
    def key(self) -> str:
        """The key of a tier that gives its capacity."""
        return "cache_size" if self.unit == "files" else "cache_bytes"

    @property
    def sizes(self) -> Ints | None:
        """The files' `room`, unless it is 1 for all."""
        return self.room if self.unit == "bytes" else None

    @property
    def site_capacities(self) -> Ints:
        """`station_capacities` end to end, tier after tier."""
        return np.concatenate(self.station_capacities)

    def most_files(self, capacities: Ints) -> Ints:
        """The most files that fit in each of these capacities."""
        return np.searchsorted(np.cumsum(np.sort(self.room)), capacities, side="right")

    def fullest(self, shares: Floats) -> float:
        """The most room that a station takes, if it draws its cache from a tier's row of T."""
        if self.sizes is None:
            return float(shares.sum())
        cached = np.flatnonzero(shares)
        files = Tape.lay(shares[cached], self.room[cached]).files_at(np.zeros(1, dtype=np.int64))
        return float(self.room[cached][files].sum())

    def filled(self, order: Ints, capacity: int) -> Ints:
        """The files that a cache gets if it takes, in this order, each that still fits."""
        taken = [order[:0]]
        while len(order := order[self.room[order] <= capacity]):
            fitting = int(np.searchsorted(np.cumsum(self.room[order]), capacity, side="right"))
            taken.append(order[:fitting])
            capacity -= int(self.room[order[:fitting]].sum())
            order = order[fitting:]
        return np.concatenate(taken)

    def used(self, lists: Ints) -> Ints:
        """The room taken by each row of `lists`, which holds file positions and -1 for none."""
        return np.where(lists >= 0, self.room[lists], 0).sum(axis=-1)


def capacity_of(tier: Tier) -> int:
    """A tier's capacity as it was given, in its own unit."""
    return int(tier.cache_size or tier.cache_bytes or 0)


def _key_of(tier: Tier) -> str:
    return "cache_size" if tier.cache_bytes is None else "cache_bytes"


def site_capacities_of(tier: Tier) -> Ints:
    if tier.sites is None:
        return np.zeros(0, dtype=np.int64)
    own = np.full(len(tier.sites), np.nan) if tier.sites.cache is None else tier.sites.cache
    return np.where(np.isnan(own), capacity_of(tier), own).astype(np.int64)


def check_capacity(tier: Tier, first: Tier, popularity: Popularity) -> None:
    """Raise unless `tier` counts its caches as the `first` does, in a unit that can be meant."""
    if (tier.cache_bytes is None) != (first.cache_bytes is None):
        raise InputError(
            f"{_key_of(tier)} cannot go with the first tier's {_key_of(first)}; give every tier "
            "cache_size, in files, or every tier cache_bytes",
            key=_key_of(tier),
        )
    sizes = popularity.sizes
    own_largest = 0
    if tier.sites is not None and tier.sites.cache is not None:
        own_largest = int(np.nan_to_num(tier.sites.cache).max())
    capacities = {_key_of(tier): capacity_of(tier), "the largest sites.cache of": own_largest}
    if tier.cache_bytes is None:
        fix = "lower it, or add files"
        if sizes is not None:
            fix = "lower it, or if it is in bytes give the tier cache_bytes in place of cache_size"
        for name, capacity in capacities.items():
            if capacity > len(popularity):
                raise InputError(
                    f"{name} {capacity:,} is larger than the library of {len(popularity):,} "
                    f"files; {fix}",
                    key="cache_size",
                )
        return
    if sizes is None:
        raise InputError(
            "cache_bytes needs the files' sizes; give [popularity] a list of `sizes`, or name "
            "their column with `size`. For a number of files, use cache_size",
            key="cache_bytes",
        )
    for name, capacity in capacities.items():
        if 0 < capacity < sizes.min():
            raise InputError(
                f"{name} {capacity:,} holds no file, since the smallest has {sizes.min():,} bytes; "
                'give bytes, as in cache_bytes = "10 GB", or count files with cache_size',
                key="cache_bytes",
            )
