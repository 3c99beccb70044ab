"""A network under load in plain NumPy: every user against every sector, on a torus."""

import numpy as np


def on_a_torus(scenario, placement, side_km, drops, seed):
    """Each drop's users, successes, users at the rate, and fetched users.

    For multicast from Poisson tiers on one frequency, a power law, Rayleigh fading and no noise.
    """
    rng, load, tiers = np.random.default_rng(seed), scenario.load, scenario.tiers
    popularity, totals = scenario.popularity.probabilities, []

    def of_tiers(name):
        return np.array([getattr(tier, name) or 0 for tier in tiers], dtype=float)

    sectors = np.array([tier.antenna.sectors if tier.antenna else 1 for tier in tiers])
    for _ in range(drops):
        station_tier = np.arange(len(tiers)).repeat(
            rng.poisson(of_tiers("density_per_km2") * side_km**2)
        )
        station = np.arange(len(station_tier)).repeat(sectors[station_tier])
        tier, count = station_tier[station], len(station_tier)
        # Systematic sampling gives each station a whole cache with the right probabilities.
        edges = np.cumsum(placement, axis=1)[station_tier] + rng.random((count, 1))
        holds = (np.floor(edges) > np.floor(edges - placement[station_tier]))[station]

        users = rng.poisson(scenario.user_density_per_km2 * side_km**2)
        files = rng.choice(len(popularity), users, p=popularity)
        way = rng.random((2, users, 1), dtype=np.float32) - rng.random(
            (2, 1, count), dtype=np.float32
        )
        east, north = way - np.rint(way)
        db = -5 * scenario.channel.path_loss_exponent * np.log10(east**2 + north**2)
        db = db[:, station] + of_tiers("power_dbm")[tier].astype(np.float32)
        turns = rng.random(count)[station] + np.arange(len(station)) / sectors[tier]
        for m, antenna in enumerate(own.antenna for own in tiers):
            if antenna:
                own = station[tier == m]
                off = np.arctan2(east[:, own], north[:, own]) / (2 * np.pi) - turns[tier == m]
                fall = 12 * (360 * (off - np.rint(off)) / antenna.beamwidth_deg) ** 2
                db[:, tier == m] += antenna.gain_dbi - np.minimum(fall, 30)

        biased, backhaul = db + of_tiers("bias_db")[tier], of_tiers("backhaul_mbps")[tier]
        holders = np.where(holds[:, files].T, biased, -np.inf)
        fetchers = np.where(backhaul > 0, biased, -np.inf)
        fetched = holders.max(axis=1) < fetchers.max(axis=1) - load.margin_db
        server = np.where(fetched, fetchers.argmax(axis=1), holders.argmax(axis=1))

        _, first = np.unique(server * len(popularity) + files, return_index=True)
        streams = np.bincount(server[first], minlength=len(station))
        fetches = np.bincount(station[server[first]], fetched[first], minlength=count)

        power = 10 ** (db / 10) * rng.standard_exponential(db.shape, dtype=np.float32)
        signal = power[np.arange(users), server]
        power[np.arange(users), server] = 0
        sir = signal / (power @ ((streams > 0) | (not load.idle)))
        rate = of_tiers("bandwidth_mhz")[tier[server]] / streams[server] * np.log2(1 + sir)
        limit = backhaul[server] / np.maximum(fetches[station[server]], 1)
        fast = np.where(fetched, np.minimum(rate, limit), rate) >= load.rate_mbps
        success = ~fetched & (sir >= scenario.sir_thresholds[tier[server]])
        totals.append([users, success.sum(), fast.sum(), fetched.sum()])
    return np.array(totals)
