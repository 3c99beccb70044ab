"""Rankings and the sums over them, against the same in plain NumPy."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.engines.ranking.lists import ListedCaches
from simulator.engines.ranking.polynomial import Polynomial, Terms
from simulator.engines.ranking.rankings import Ranker, Rankings
from simulator.model.design import CacheLists, Design
from simulator.model.fitting import fit
from simulator.model.geography import Area, Sites
from simulator.model.load import Load
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier


def made_up(row_tiers, rng, users=300, depth=40):
    lengths = rng.integers(1, depth, users)
    rows = np.concatenate([rng.permutation(len(row_tiers))[:length] for length in lengths])
    return Rankings(
        ends=np.append(0, np.cumsum(lengths)),
        rows=rows.astype(np.int32),
        chances=rng.random(len(rows), dtype=np.float32),
        row_tiers=row_tiers,
        user_positions_m=np.zeros((users, 2)),
        order=np.arange(users),
    )


def plain_sum(ranked, held):
    """Each file's successes, where `held[row, file]` is the chance that a station holds it."""
    total = np.zeros(held.shape[1])
    for start, end in zip(ranked.ends[:-1], ranked.ends[1:], strict=True):
        own = held[ranked.rows[start:end]]
        none_ahead = np.vstack([np.ones(held.shape[1]), np.cumprod(1 - own, axis=0)[:-1]])
        total += ranked.chances[start:end] @ (own * none_ahead)
    return total


def polynomial_of(ranked):
    terms = Terms(ranked.row_tiers.max() + 1)
    terms.add(ranked)
    return terms.polynomial()


@pytest.mark.parametrize("tiers", [1, 3, 12])
def test_the_polynomial_is_the_sum_over_rankings(tiers):
    rng = np.random.default_rng(tiers)
    row_tiers = np.arange(60) % tiers
    first, second = made_up(row_tiers, rng), made_up(row_tiers, rng)
    columns = np.clip(rng.uniform(-0.3, 1.1, (tiers, 70)), 0, 1)
    expected = sum(plain_sum(ranked, columns[row_tiers]) for ranked in (first, second))
    own = polynomial_of(first)
    assert len(np.unique(own.exponents, axis=0)) == len(own.exponents)
    parts = Polynomial.total([own, polynomial_of(second)]).through_tiers(columns)
    assert parts.sum(axis=0) == pytest.approx(expected, rel=1e-9)
    assert not parts[columns == 0].any()


def test_thinning_keeps_the_mean():
    rng = np.random.default_rng(1)
    whole, column = polynomial_of(made_up(np.arange(60) % 4, rng)), np.full((4, 1), 0.05)
    thinned = [whole.thinned(200, rng) for _ in range(200)]
    assert np.mean([len(own.exponents) for own in thinned]) == pytest.approx(200, abs=4)
    values = [own.through_tiers(column).sum() for own in thinned]
    error = np.std(values) / np.sqrt(len(values))
    assert error < 0.01 * np.mean(values)
    assert np.mean(values) == pytest.approx(whole.through_tiers(column).sum(), abs=4 * error)


def test_cache_lists_beside_random_caches():
    rng, files = np.random.default_rng(2), 30
    keys = {"power_dbm": 30, "sir_threshold_db": 0, "cache_size": 6}
    tiers = [
        Tier(name="drawn", density_per_km2=5, **keys),
        Tier(name="listed", sites=Sites(rng.uniform(0, 1000, (20, 2))), **keys),
        Tier(name="mapped", sites=Sites(rng.uniform(0, 1000, (10, 2))), **keys),
    ]
    scenario = Scenario(
        tiers=tiers,
        channel=Channel(4),
        popularity=Popularity.zipf(files, 0.8),
        area=Area([(0, 0), (1000, 0), (1000, 1000), (0, 1000)]),
    )
    lists = np.array([rng.permutation(files + 1)[:6] - 1 for _ in range(20)])
    placement = rng.random((3, files)) * (rng.random((3, files)) < 0.2)
    given = {"listed": CacheLists(tiers[1].sites.ids, lists)}
    design = Design(scenario.tier_names, scenario.popularity.files, placement, cache_lists=given)
    row_tiers = np.r_[0:3, [1] * 20, [2] * 10, [0] * 15]
    held = placement[row_tiers]
    held[1], held[3:23] = 0, (lists[:, :, None] == np.arange(files)).any(axis=1)
    ranked = made_up(row_tiers, rng)
    expected = plain_sum(ranked, held) @ scenario.popularity.probabilities
    holdings = ListedCaches.of(scenario, fit(design, scenario))
    assert holdings.successes(ranked) == pytest.approx(expected, rel=1e-9)


def biased_map(thresholds_db, frequencies=(2, 2), **channel):
    rng = np.random.default_rng(3)
    tiers = [
        Tier(
            name=f"tier {m}",
            sites=Sites(rng.uniform(-500, 500, (count, 2))),
            power_dbm=power,
            bias_db=bias,
            sir_threshold_db=thresholds_db[m],
            frequency_ghz=frequencies[m],
            cache_size=1,
        )
        for m, (count, power, bias) in enumerate([(41, 40, 0), (300, 24, 7)])
    ]
    channel = Channel(3.5, noise_dbm=-85, loss_at_1m_db=40, **channel)
    area = Area([(-200, -200), (200, -200), (200, 200), (-200, 200)])
    return Scenario(tiers=tiers, channel=channel, popularity=Popularity([1]), area=area)


def plain_ranking(scenario, user, activity=1.0):
    """The sites in the order of association, and the chance that each gets through."""
    tiers = [tier for tier in scenario.tiers for _ in range(len(tier.sites))]
    power, bias, threshold, band = np.transpose(
        [(t.power_dbm, t.bias_db, t.sir_threshold_db, t.frequency_ghz) for t in tiers]
    )
    sites = np.vstack([tier.sites.positions_m for tier in scenario.tiers])
    decibels = power - 40 - 35 * np.log10(np.hypot(*(sites - user).T))
    gains, rates = 10 ** (decibels / 10), 10 ** ((threshold - decibels) / 10)
    loads = np.outer(rates, gains) * (np.equal.outer(band, band) & ~np.eye(len(band), dtype=bool))
    chances = np.exp(-rates * 10**-8.5) * np.prod(1 - activity + activity / (1 + loads), axis=1)
    if scenario.channel.fading == "none":
        chances = 1.0 * (loads.sum(axis=1) + rates * 10**-8.5 <= 1)
    order = np.argsort(-decibels - bias)
    return order, chances[order], (decibels + bias)[order]


@pytest.mark.parametrize(
    "scenario",
    [
        biased_map((0, -14)),
        biased_map((25, -45)),
        biased_map((-5, 3), frequencies=(2, 3.5)),
        biased_map((-10, -15), fading="none"),
    ],
)
def test_rankings_are_those_of_plain_numpy(scenario):
    ranked = Ranker.of(scenario, 21).draw(21, np.random.default_rng(1), 1e-5)
    for user, start, end in zip(
        ranked.user_positions_m, ranked.ends, ranked.ends[1:], strict=False
    ):
        order, chances, _ = plain_ranking(scenario, user)
        assert (ranked.rows[start:end] - 2).tolist() == order[: end - start].tolist()
        assert ranked.chances[start:end] == pytest.approx(chances[: end - start], abs=1e-5)
        assert chances[end - start :].max(initial=0) < 1e-5


def test_rounding_faint_chances_shortens_rankings_and_keeps_their_mean():
    scenario, spots = biased_map((-14, -14)), np.full((16 * 500, 2), 10.0)
    ranked = Ranker.of(scenario, 1).draw(len(spots), np.random.default_rng(1), 0, spots, faint=0.1)
    order, chances, _ = plain_ranking(scenario, spots[0])
    means = np.bincount(ranked.rows - 2, ranked.chances, len(order))[order] / len(spots)
    assert means == pytest.approx(chances, abs=5e-4)
    assert len(ranked.rows) < len(spots) * (chances > 1e-3).sum()


@pytest.mark.parametrize(("margin_db", "backhaul"), [(0, None), (9, None), (0, 5), (9, 5)])
def test_rankings_end_at_the_margin(margin_db, backhaul):
    """It is measured from the strongest station, or from the strongest one that can fetch."""
    scenario = biased_map((0, -14))
    tiers = [replace(scenario.tiers[0], backhaul_mbps=backhaul), scenario.tiers[1]]
    scenario = replace(scenario, tiers=tiers, load=Load(margin_db=margin_db))
    ranked = Ranker.of(scenario, 21).draw(21, np.random.default_rng(1), negligible=-1)
    for user, rows in zip(
        ranked.user_positions_m, np.split(ranked.rows, ranked.ends[1:]), strict=False
    ):
        order, _, biased_db = plain_ranking(scenario, user)
        anchor_db = biased_db[order < 41].max() if backhaul else biased_db.max()
        assert (rows - 2).tolist() == order[biased_db >= anchor_db - margin_db].tolist()


def test_interferers_transmit_with_their_own_activity():
    scenario, spots = biased_map((3, -5)), np.full((4000, 2), 10.0)
    activity = np.append(np.random.default_rng(2).random(41), np.full(300, 0.1))
    ranker = Ranker.of(scenario, 1, activity=[activity[:41], activity[-1:]])
    ranked = ranker.draw(len(spots), np.random.default_rng(1), 0, spots)
    order, chances, _ = plain_ranking(scenario, spots[0], activity)
    means = np.bincount(ranked.rows - 2, ranked.chances, len(order))[order] / len(spots)
    error = 0.5 / np.sqrt(len(spots))
    assert means == pytest.approx(chances, abs=3 * error)
    assert np.abs(means - plain_ranking(scenario, spots[0])[1]).max() > 10 * error
