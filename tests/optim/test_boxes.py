"""The roof over a success function that has no closed-form maximum."""

import numpy as np
import pytest

from optim.bounds.boxes import Boxes, Menu
from optim.bounds.prices import Budget, Levels, cube_corners
from optim.success import Success


class Bumpy(Success):
    """A sum over rankings with steep terms, whose priced maxima lie inside the cube."""

    def __init__(self, tiers, rng):
        self.w = np.ones(tiers)
        self.exponents = rng.integers(0, 9, (6, tiers))
        self.coefficients = rng.random((tiers, 6)) ** 3

    def parts(self, placement):
        terms = ((1 - placement) ** self.exponents[:, :, None]).prod(axis=1)
        return placement * (self.coefficients @ terms)


def best_values(columns, success, levels, prices):
    return (levels[:, None] * success - columns @ prices).max(axis=1)


@pytest.mark.parametrize("seed", range(6))
def test_a_menu_chooses_as_a_search_of_every_column_does(seed):
    rng = np.random.default_rng(seed)
    columns, success = rng.integers(0, 5, (300, 3)) / 4, rng.integers(0, 40, 300) / 40  # with ties
    levels, prices = np.append(np.sort(rng.random(50))[::-1], 0), rng.normal(0.1, 0.1, 3)
    choice, totals = Menu(np.arange(3), columns, success).best(levels, np.full(51, 2.0), prices)
    values = levels * success[choice] - columns[choice] @ prices
    assert values == pytest.approx(best_values(columns, success, levels, prices), abs=1e-14)
    assert totals == pytest.approx([*2 * columns[choice].sum(axis=0), 2 * levels @ success[choice]])


@pytest.mark.parametrize("tiers", [1, 2, 3])
def test_no_column_is_above_the_roof_at_any_prices_but_some_beat_the_corners(tiers):
    rng, everywhere = np.random.default_rng(tiers), np.ones(tiers, bool)
    success, levels = Bumpy(tiers, rng), Levels.of(np.sort(rng.dirichlet(np.ones(20)))[::-1].copy())
    boxes = Boxes(success, everywhere, ~everywhere, edges_only=False)
    relaxed, roof = boxes.relax(levels, Budget(np.full(tiers, 2)), 0.01)
    columns = np.concatenate(
        [cube_corners(everywhere, ~everywhere), rng.random((50_000, tiers)) ** 2]
    )
    true, unraised = success.per_file(columns.T), success.per_file(roof.corners.T)
    beaten = 0
    for prices in (relaxed.prices, *rng.normal(0, 0.02, (5, tiers))):
        most = best_values(columns, true, levels.popularity, prices)
        assert (most <= best_values(roof.corners, roof.success, levels.popularity, prices)).all()
        beaten += (most > best_values(roof.corners, unraised, levels.popularity, prices)).sum()
    assert beaten > 0
