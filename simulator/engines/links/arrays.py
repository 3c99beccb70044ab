"""The arrays that the kernels pass on. Positions are in metres from the middle of the ground."""

from typing import NamedTuple

from simulator.arrays import Floats, Ints

ABSENT = -(2.0**100)  # the level of what is not heard at all


class Transmitters(NamedTuple):
    """One tier's sectors. Those of a station are together, and an omnidirectional one has one."""

    x: Floats
    y: Floats
    stations: Ints  # counted within the tier
    masts: Ints  # in the tier's PathTable
    power_offset_log2: Floats  # the level of its power over the tier's
    azimuths: Floats  # in turns; NaN with no bearing
    heights_m: Floats
    tilts: Ints  # in the tier's AntennaTable


class UserBatch(NamedTuple):
    """Where users are, in whole batches of 16. A `place` counts in the tiers' tables."""

    x: Floats
    y: Floats
    heights_m: Floats
    places: Ints
    depths_m: Floats  # inside a building


class TierConstants(NamedTuple):
    """What holds for all links of each of M tiers. Powers are levels."""

    bands: Ints  # tiers interfere if theirs are equal
    tx_power_log2: Floats
    bias_log2: Floats
    noise_log2: Floats
    thresholds: Floats  # plain ratios
    fades: bool
    has_far_field: Ints  # 1 if the tier has stations beyond those that are listed
    far_table: Floats  # the tiers' `FarTable.ranks`, end to end


class Links(NamedTuple):
    """The links of U = 16 B users, who start at user `first` of their drop.

    Batch b hears tier m in rows `starts[m, b] : starts[m, b + 1]`, a row for each sector. The
    last rows of such a run may be outer stations, which are drawn afresh for each user beyond the
    listed ones, and have negative numbers. All that is weaker still adds up to `far`.
    """

    first_user: int
    starts: Ints  # (M, B + 1)
    stations: Ints  # (R,), counted through all tiers
    sectors: Ints  # (R,), likewise
    power_offset_log2: Floats  # (R,)
    power_log2: Floats  # (R · 16,): the mean power of each row at each user of its batch
    far_power_log2: Floats  # (M, U)
    # What `powers.weak_holder` needs of the far stations, each (M, U): their rows in `far_ranks`,
    # the rank of the last outer station, the rank that one station adds, and the wall's loss.
    far_table_rows: Ints
    far_ranks: Floats
    far_rank_steps: Floats
    wall_gain_log2: Floats
