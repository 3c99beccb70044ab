"""The sums over given rankings, against the same sums in plain NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest

from simulator.engines.ranking.lists import Holdings
from simulator.engines.ranking.polynomial import Polynomial, Terms
from simulator.model.design import CacheLists, Design, fit
from simulator.model.geography import Area, Sites
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier


def made_up(row_tiers, rng, users=300, depth=40):
    lengths = rng.integers(1, depth, users)
    rows = np.concatenate([rng.permutation(len(row_tiers))[:length] for length in lengths])
    return SimpleNamespace(
        ends=np.append(0, np.cumsum(lengths)),
        rows=rows.astype(np.int32),
        chances=rng.random(len(rows), dtype=np.float32),
        row_tiers=row_tiers,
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
    terms.add(ranked.ends, ranked.rows, ranked.chances, ranked.row_tiers)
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
    holdings = Holdings.of(scenario, fit(design, scenario))
    assert holdings.successes(ranked) == pytest.approx(expected, rel=1e-9)
