"""From where users have attached to each sector's streams, who transmits, and the users' rates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from simulator.arrays import Bools, Floats, Ints
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.network.load.attaching import (
    Attachments,
    Hosts,
    Steering,
    count_files,
)
from simulator.engines.network.load.hearing import Activity
from simulator.engines.network.plan import Scene
from simulator.model.load import Load

HEARD = 40  # the least number of transmitting sectors that a user hears one by one


class Equipment(NamedTuple):
    """What load needs to know of M tiers. Arrays are (M,) unless it says otherwise."""

    bandwidths_mhz: Floats
    backhauls_mbps: Floats
    cache_sizes: Floats  # the most files that a station holds
    steering: Steering
    serving: Bools  # (D, M): whether the tier holds or fetches anything under each design
    strengths: Floats  # in proportion to the tier's stations that are heard above any one level
    listed: Floats  # the sectors that a user hears one by one if all transmit
    falls: Floats  # as in `Activity`


class Calls(NamedTuple):
    """The requests of U users, and the sectors that they load under each of D designs."""

    files: Ints  # (U,)
    sectors: Ints  # (D, U), as in `Attachments`
    fetched: Ints  # (D, U)

    @classmethod
    def of(cls, scene: Scene, attached: Attachments) -> "Calls":
        size = scene.users.size
        return cls(
            scene.demand.files[:size], attached.sectors[:, :size], attached.fetched[:, :size]
        )


class DropSectors(NamedTuple):
    """A drop's sectors, and then a spare one for each tier: A in all. Arrays are (A,)."""

    tiers: Ints
    inside: Bools  # among the users who count
    loaded: Bools  # so far from the drop's edge that hardly a user of theirs is missing
    hosts: Hosts


def streams_of(
    calls: list[Calls], sectors: DropSectors, equipment: Equipment, load: Load
) -> tuple[Floats, Floats]:
    """The streams that each sector sends from its cache, and those that it fetches: (D, A)."""
    count = len(sectors.tiers)
    files, called, is_fetched = map(np.hstack, zip(*calls, strict=True))
    # Users with no sector are group 0. Then come each sector's cached ones, and its fetched.
    groups = np.where(called < 0, 0, called + 1 + is_fetched * count)
    streams = np.zeros((len(groups), 1 + 2 * count), dtype=np.float32)
    for own_groups, own_streams in zip(groups, streams, strict=True):
        if load.sharing == "multicast":
            count_files(own_groups, files, own_streams)
        else:
            own_streams[:] = np.bincount(own_groups, minlength=len(own_streams))
    cached, fetched = np.split(streams[:, 1:], 2, axis=1)
    if load.sharing == "multicast":  # a host can lack the file that it stands in for
        cached = np.minimum(cached, equipment.cache_sizes.take(sectors.tiers))
    return cached, fetched


def activity_of(
    sectors: DropSectors,
    busy: Bools,
    geometry: DropGeometry,
    equipment: Equipment,
    load: Load,
    rng: Generator,
) -> Activity:
    """Who transmits, if the `busy` sectors have a user: (D, A).

    Sectors near the drop's edge lack users, so enough of them are woken at random to bring
    their activity up to that of the loaded ones.
    """
    transmitting = np.ones_like(busy)
    shares = np.ones(equipment.serving.shape)
    for m in range(len(geometry.tiers)) if load.idle else ():
        own = slice(*sectors.tiers[: sectors.hosts.spare].searchsorted([m, m + 1]))
        loaded = sectors.loaded[own]
        inner = np.count_nonzero(loaded)
        inner_busy = (busy[:, own] & loaded).sum(axis=1)
        shares[:, m] = inner_busy / inner if inner else equipment.serving[:, m]
        edge = len(loaded) - inner
        edge_busy = busy[:, own].sum(axis=1) - inner_busy
        chance = (shares[:, m] * edge - edge_busy) / np.maximum(edge - edge_busy, 1)
        woken = rng.random(len(loaded), dtype=np.float32) < chance[:, None].astype(np.float32)
        transmitting[:, own] = busy[:, own] | (woken & ~loaded)
    # The tiers on one frequency share HEARD by their strength.
    strengths = shares * equipment.strengths
    on_band = strengths @ np.equal.outer(geometry.constants.bands, geometry.constants.bands)
    lacking = HEARD * strengths / np.maximum(on_band, 1e-300) - shares * equipment.listed
    return Activity(
        transmitting=transmitting,
        shares=shares.astype(np.float32),
        far_draws=np.ceil(lacking.clip(0)).astype(np.int32),
        local=np.array([tier.tree is not None for tier in geometry.tiers]),
        sectors=np.array([tier.radio.sectors for tier in geometry.tiers], dtype=np.float32),
        falls=equipment.falls,
    )


def rates_of(
    equipment: Equipment,
    sectors: DropSectors,
    own: Ints,
    is_fetched: Bools,
    streams: Floats,
    fetched: Floats,
    sir: Floats,
) -> Floats:
    """Each user's rate from its `own` sector. Of the sectors' `streams`, some are `fetched`."""
    rates = np.log1p(sir)
    stations = sectors.hosts.stations
    bandwidths = equipment.bandwidths_mhz.take(sectors.tiers) / np.float32(math.log(2))
    for d, rate in enumerate(rates):
        rate *= (bandwidths / np.maximum(streams[d], 1)).take(own[d])
        if len(users := np.flatnonzero(is_fetched[d])):
            sector = own[d].take(users)
            sharing = np.bincount(stations, fetched[d])[stations[sector]]
            limit = equipment.backhauls_mbps[sectors.tiers[sector]] / sharing
            rate[users] = np.minimum(rate[users], limit)
    return rates
