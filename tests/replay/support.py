"""Small networks for replays, and policies in plain Python to hold the kernels against."""

import numpy as np

import hetcache
from simulator.engines.replay.network import Drops
from simulator.engines.replay.serving import BY_COUNT, SUMS_SHAPE

AREA = hetcache.Area.box(west=0, south=0, east=1000, north=1000)


def tier(name, positions, size, power=30, threshold=-8):
    keys = {"power_dbm": power, "sir_threshold_db": threshold, "cache_size": size}
    return hetcache.Tier(name=name, sites=hetcache.Sites(positions), **keys)


def on_map(tiers, popularity):
    channel = hetcache.Channel(3.5)
    return hetcache.Scenario(tiers=tiers, channel=channel, popularity=popularity, area=AREA)


def one_station(size, popularity):
    return on_map([tier("cell", [[500, 500]], size)], popularity)


def town(popularity=None):
    """Three tiers whose thresholds differ, one of them without caches."""
    spots = np.random.default_rng(5).uniform(0, 1000, (20, 2))
    tiers = [
        tier("macro", spots[:6], 12, 40, -6),
        tier("small", spots[6:18], 5, 30, -12),
        tier("bare", spots[18:], 0),
    ]
    return on_map(tiers, popularity or hetcache.Popularity.zipf(200, 0.8))


def logged(requests):
    return hetcache.Popularity(np.bincount(requests), log=requests)


def drop_of(scenario, requests):
    return Drops.of(scenario, requests, None, None).draw(1, 0)


def strongest(network):
    """The strongest station of each user who makes requests."""
    return network.rankings["station"][network.users["first"]]


def playing(start, network):
    """A policy's caches, and a function that plays requests on them and returns the sums."""
    caches = network.empty_caches()
    play = start(network, caches, np.random.default_rng(2))

    def go(files, users, before=0):
        sums = np.zeros(SUMS_SHAPE)
        play(network.batch(files.astype(np.int32), users.astype(np.int32), before, sums))
        return sums.sum(axis=0)[BY_COUNT, :3]

    return caches, go


def chance_of(network, user, holders):
    """The chance of the first of the user's stations that is among the holders."""
    pairs = network.rankings[network.users["first"][user] : network.users["end"][user]].tolist()
    return next((chance for station, chance in pairs if station in holders), 0)


class Classic(hetcache.Policy):
    """Evicts the file with the least key."""

    def __init__(self, rule):
        self.rule, self.keys, self.clock = rule, {}, 0

    def request(self, file, caches, chances):
        self.clock += 1
        cache = caches[0]
        if self.rule == "multi-lru":
            covering = [cache, *(c for c, q in zip(caches, chances, strict=True) if q >= 0.5)]
            cache = next((c for c in covering if file in c), cache)
        if file in cache:
            if self.rule != "fifo":
                self.keys[cache, file] = (
                    self.keys[cache, file][0] + (self.rule == "lfu"),
                    self.clock,
                )
        elif cache.size:
            if len(cache) == cache.size:
                cache.remove(min(cache, key=lambda held: self.keys[cache, held]))
            cache.add(file)
            self.keys[cache, file] = 0, self.clock


class Pooled(hetcache.Policy):
    def __init__(self, half_life):
        self.half_life, self.counts, self.clock = half_life, {}, 0

    def request(self, file, caches, chances):
        self.counts[file] = self.counts.get(file, 0) + 2 ** (self.clock / self.half_life)
        self.clock += 1
        cache = caches[0]
        if file in cache or not cache.size:
            return
        if not cache.free:
            weakest = min(cache, key=self.counts.get)
            if self.counts[weakest] > self.counts[file]:
                return
            cache.remove(weakest)
        cache.add(file)


class Sieve(hetcache.Policy):
    def start(self, caches, rng):
        self.marked, self.hands = set(), dict.fromkeys(caches, 0)

    def request(self, file, caches, chances):
        cache = caches[0]
        if file in cache:
            self.marked.add((cache, file))
        elif cache.size:
            if len(cache) == cache.size:
                queue, hand = list(cache), self.hands[cache]
                while (cache, queue[hand]) in self.marked:
                    self.marked.remove((cache, queue[hand]))
                    hand = (hand + 1) % len(queue)
                cache.remove(queue[hand])
                self.hands[cache] = hand if hand < len(cache) else 0
            cache.add(file)


class Chancy(hetcache.Policy):
    """qLRU or qLRU-Δ. It draws the same random numbers as the kernel, in the same order."""

    def __init__(self, q, delta):
        self.q, self.delta, self.last_used, self.clock = q, delta, {}, 0

    def start(self, caches, rng):
        self.rng = rng

    def use(self, cache, file):
        if file not in cache and cache.size:
            if len(cache) == cache.size:
                cache.remove(min(cache, key=lambda held: self.last_used[cache, held]))
            cache.add(file)
        self.last_used[cache, file] = self.clock

    def request(self, file, caches, chances):
        self.clock += 1
        if not self.delta:
            if file in caches[0] or self.rng.random() < self.q:
                self.use(caches[0], file)
            return
        holders = [place for place, cache in enumerate(caches) if file in cache]
        server, backup = [*holders, len(caches), len(caches)][:2]
        chances = [*chances, 0]
        if holders and self.rng.random() < chances[server] - chances[backup]:
            self.use(caches[server], file)
        for place in range(server):
            if self.rng.random() < self.q * (chances[place] - chances[server]):
                self.use(caches[place], file)
