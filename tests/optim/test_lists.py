"""The cells, the search and the bound, on made-up rankings."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

from hetcache import Area
from optim.lists import cells as folding
from optim.lists import search as searching
from optim.lists.bound import upper_bound
from optim.lists.cells import Cells, sets_of
from optim.lists.search import Search, improve
from optim.lists.users import PER_STATION, Strata
from simulator.runtime.sharing import sharing

BOX = Area.box(west=0, south=0, east=1000, north=1000)


@pytest.fixture(autouse=True)
def every_set_is_kept(monkeypatch):
    monkeypatch.setattr(folding, "DETAIL", 1e12)


def made_up(sites, size, files, users=60, seed=0):
    """Users who rank some sites and up to 3 stations of a random tier, with chances in no order."""
    rng = np.random.default_rng(seed)
    popularity = rng.permutation(np.arange(1, files + 1) ** -0.6)
    rows = [2 + rng.permutation(sites + 3)[: rng.integers(1, 7)] for _ in range(users)]
    rankings = SimpleNamespace(
        ends=np.cumsum([0, *map(len, rows)]),
        rows=np.hstack(rows).astype(np.int32),
        chances=np.hstack([rng.random(len(own)) ** np.arange(1, len(own) + 1) for own in rows]),
        row_tiers=np.array([0, 1, *[0] * sites, 1, 1, 1]),
    )
    placement = np.array([np.zeros(files), rng.dirichlet(np.ones(files)) * min(size, 1.0)])
    caches = np.array([rng.permutation(files)[:size] for _ in range(sites)], dtype=np.int32)
    return rankings, popularity / popularity.sum(), placement, caches


def plain_successes(rankings, placement, caches):
    """Each file's success, down each user's ranking."""
    holds = placement[rankings.row_tiers]
    for site, files in enumerate(caches):
        holds[2 + site] = np.isin(np.arange(holds.shape[1]), files)
    total = 0
    for first, last in itertools.pairwise(rankings.ends):
        waiting = 1
        for row, chance in zip(
            rankings.rows[first:last], rankings.chances[first:last], strict=True
        ):
            total, waiting = total + chance * waiting * holds[row], waiting * (1 - holds[row])
    return total / (len(rankings.ends) - 1)


def cells_of(rankings, caches, rng=None, copies=1, **options):
    sets = sets_of(rankings, len(caches), np.random.default_rng(rng or 1), **options)
    return Cells.joined([sets] * copies, [caches.shape[1]] * len(caches), 2)


@pytest.mark.parametrize(("size", "files"), [(2, 7), (300, 1300), (20, 5000)])
def test_the_search_ends_where_no_site_can_do_better_by_the_plain_sum(size, files):
    rankings, popularity, placement, start = made_up(6, size, files)
    cells = cells_of(rankings, start, copies=3)
    caches, history = improve(cells, popularity, start, placement=placement, tolerance=0)
    successes = plain_successes(rankings, placement, caches)
    assert history[0] == pytest.approx(plain_successes(rankings, placement, start) @ popularity)
    assert history[-1] == pytest.approx(successes @ popularity)
    for site in range(len(caches)):
        full, empty = (
            plain_successes(rankings, placement, [*caches[:site], own, *caches[site + 1 :]])
            for own in (range(files), [])
        )
        gains = (full - empty) * popularity
        best = np.sort(gains)[-size:].clip(min=0).sum()
        assert (successes - empty) @ popularity == pytest.approx(best, abs=1e-7)


def test_a_change_must_pay_its_cost():
    rankings, popularity, _, start = made_up(8, 30, 600)
    cells = Cells.of(rankings, [30] * 8, np.random.default_rng(1))
    writes = []
    for cost in (0, 2e-4, 1):
        caches, history = improve(cells, popularity, start, change_cost=cost)
        pairs = zip(caches, start, strict=True)
        writes.append(sum(len(set(new) - set(old) - {-1}) for new, old in pairs))
        stp = plain_successes(rankings, np.zeros((2, 600)), caches) @ popularity
        assert history[-1] == pytest.approx(stp - cost * writes[-1])
    assert writes[0] > writes[1] > writes[2] == 0


def test_threads_do_not_change_the_lists(monkeypatch):
    monkeypatch.setattr(searching, "TASK", 10)
    rankings, popularity, placement, start = made_up(200, 5, 40, users=2000)
    cells, found = cells_of(rankings, start), []
    for threads in (1, 3):
        with sharing(threads) as share:
            search = Search(cells, popularity, start, placement=placement, share=share)
            list(search.cool(np.linspace(0.2, 0.1, 3), seed=1))
            found.append((list(search.settle(3, 0)), search.caches.tolist()))
    assert found[0] == found[1]


def test_sampling_the_long_sets_biases_nothing(monkeypatch):
    rankings, popularity, placement, caches = made_up(20, 5, 40, users=300)
    whole = cells_of(rankings, caches)
    monkeypatch.setattr(folding, "DETAIL", 2)
    rng = np.random.default_rng(1)
    samples = [cells_of(rankings, caches, rng) for _ in range(60)]
    values = [Search(cells, popularity, caches, placement=placement).value() for cells in samples]
    truth = plain_successes(rankings, placement, caches) @ popularity
    error = np.std(values) / len(values) ** 0.5
    assert abs(np.mean(values) - truth) < 3.9 * error < 0.03 * truth
    assert len(samples[0].sites) < len(whole.sites) / 2


def best_of_three(rankings, popularity, placement):
    """The optimum of three sites with a slot each. They need only each set's three best files."""
    worth = {
        holders: popularity
        * plain_successes(rankings, placement, [range(len(popularity) * own) for own in holders])
        for holders in itertools.product((0, 1), repeat=3)
    }
    nothing = worth[0, 0, 0]
    useful = {int(n) for values in worth.values() for n in np.argsort(nothing - values)[:3]}
    return nothing.sum() + max(
        sum(worth[tuple(int(n == own) for own in held)][n] - nothing[n] for n in set(held))
        for held in itertools.product(useful, repeat=3)
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("files", [5, 300])  # 300 share knots, which a random tier ignores
def test_no_lists_beat_the_bound(seed, files):
    rankings, popularity, placement, start = made_up(3, 1, files, users=12, seed=seed)
    bound = upper_bound(cells_of(rankings, start, best_serves=True), popularity, placement)
    assert best_of_three(rankings, popularity, placement) <= bound
    order = np.lexsort((-rankings.chances, np.repeat(np.arange(12), np.diff(rankings.ends))))
    rankings.rows, rankings.chances = rankings.rows[order], rankings.chances[order]
    relaxed = best_of_three(rankings, popularity, placement)
    assert relaxed <= bound
    assert files == 300 or bound < 1.001 * relaxed


def test_the_bound_is_met_where_one_site_serves_each_user():
    rankings, popularity, _, start = made_up(4, 100, 3000)
    rankings.ends, rankings.rows = np.arange(5), np.arange(2, 6, dtype=np.int32)
    rankings.chances = np.full(4, 0.5)
    bound = upper_bound(cells_of(rankings, start), popularity, np.zeros((2, 3000)))
    assert 1 <= bound / (np.sort(popularity)[-100:].sum() / 2) < 1.002


@pytest.mark.parametrize("peopled", [False, True])
def test_a_dense_town_in_open_country_gets_users_at_every_station(peopled):
    rng = np.random.default_rng(1)
    stations = np.vstack([rng.uniform(0, 1000, (100, 2)), rng.uniform(600, 650, (200, 2))])
    area = Area.populated([(500, 500)], spread_m=500) if peopled else BOX
    strata = Strata.of(area, stations)
    users = strata.users(area, rng.random(strata.sides.shape))
    in_town = np.bincount(KDTree(stations).query(users)[1], minlength=300)[100:]
    assert np.median(in_town) >= PER_STATION  # as many even users would give each 0.03
    assert (in_town == 0).mean() < 0.05
    assert strata.shares.sum() == pytest.approx(1)
    assert strata.shares @ users == pytest.approx([500, 500], abs=1.5)
