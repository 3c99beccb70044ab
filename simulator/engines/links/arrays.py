"""The arrays that the kernels pass on.

Positions are in metres from the middle of the ground. A name that ends in `_log2` is a *level*: the
base-2 logarithm of a power in mW, or of a gain. One level is 3.01 dB.

Users come in *batches* of 16 neighbours, one in each lane of a vector. A *row* of links is one
sector as one batch hears it. From a user outwards, a tier's stations are of three kinds:

- *listed*: real stations of the drop, each with its own rows;
- *outer*: the few strongest beyond those. They are drawn afresh for each user, and have rows too;
- *far*: all the rest, which add their mean power. Their *rank* counts them by falling power.
"""

from typing import NamedTuple

from simulator.arrays import Floats, Ints

ABSENT = -(2.0**100)  # the level of what is not heard at all


class Transmitters(NamedTuple):
    """One tier's sectors, each array (A,). Those of a station are together."""

    x: Floats
    y: Floats
    stations: Ints  # counted within the tier. An omnidirectional station has one sector
    masts: Ints  # which of the heights in the tier's PathTable it has
    power_offset_log2: Floats  # its transmit power over the tier's
    azimuths: Floats  # in turns, clockwise from north; NaN with no bearing
    heights_m: Floats
    tilts: Ints  # which of the tilts in the tier's AntennaTable it has


class UserBatch(NamedTuple):
    """Where U users are, in whole batches. Each array is (U,)."""

    x: Floats
    y: Floats
    heights_m: Floats
    places: Ints  # which of the users' heights, indoors or out, in the tiers' tables
    depths_m: Floats  # how far inside a building


class Listing(NamedTuple):
    """What B batches of U users hear of one tier, before the powers are worked out."""

    ends: Ints  # (B + 1,): batch b has the rows `ends[b] : ends[b + 1]`
    sectors: Ints  # of each row, counted within the tier
    outer_rows: int  # the last so many rows of each batch are kept for outer stations
    outer_log2: Floats  # (outer stations, U): their levels, before any wall or antenna
    far_log2: Floats  # (U,): the level of all the far stations together, likewise
    far_ring: Floats  # (U,): on a large map, log2 of the squared distance at which those begin


class Numbering(NamedTuple):
    """A tier's number, and those of its first station and first sector among all tiers'."""

    tier: int
    first_station: int
    first_sector: int


class TierConstants(NamedTuple):
    """What holds for all links of each of M tiers. Each array is (M,), but for the last."""

    bands: Ints  # tiers interfere if theirs are equal
    tx_power_log2: Floats
    bias_log2: Floats  # added to the mean power when a user chooses a station
    noise_log2: Floats
    thresholds: Floats  # the SINR that a user needs, as a plain ratio
    fades: bool  # false for the channel's fading = "none"
    has_far_field: Ints  # 1 if the tier has stations beyond those that are listed
    far_table: Floats  # the tiers' `FarTable.ranks`, end to end


class Links(NamedTuple):
    """The R rows of links of B batches, whose U users start at `first_user` of their drop."""

    first_user: int
    starts: Ints  # (M, B + 1): batch b hears tier m in the rows `starts[m, b] : starts[m, b + 1]`
    stations: Ints  # (R,), counted through all tiers. A batch's outer ones are -1, -2 and so on
    sectors: Ints  # (R,), counted through all tiers; -1 for an outer station's
    power_offset_log2: Floats  # (R,), as in Transmitters
    power_log2: Floats  # (R · 16,): the mean power of each row at each user of its batch
    far_power_log2: Floats  # (M, U): that of all the far stations together
    # What it takes to draw one far station, as a server or an interferer. Each is (M, U).
    far_table_rows: Ints  # where the user's part of `TierConstants.far_table` starts
    far_ranks: Floats  # the rank of the last outer station
    far_rank_steps: Floats  # what one more station adds to the rank, on average
    wall_gain_log2: Floats  # minus the loss through the user's wall
