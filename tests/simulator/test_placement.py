import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simulator.errors import InputError, InputWarning
from simulator.model.design import Design
from simulator.model.fitting import fit
from simulator.model.placement import KERNEL_TICKS, Tape, from_kernel
from simulator.model.popularity import Popularity
from tests.support import network, paper


def design_of(row):
    return Design(["macro"], [str(n + 1) for n in range(len(row))], [row])


@st.composite
def full_rows(draw):
    """A mixture of K-subsets, so the row sums to K but for rounding."""
    files = draw(st.integers(2, 30))
    size = draw(st.integers(1, files - 1))
    weights = np.array(draw(st.lists(st.floats(1e-13, 1), min_size=1, max_size=6)))
    row = np.zeros(files)
    for weight in weights / weights.sum():
        row[draw(st.permutations(range(files)))[:size]] += weight
    return row.clip(0, 1), size


def test_the_worked_example_gives_its_four_combinations():
    files, probabilities = design_of([0.9, 0.6, 0.3, 0.2]).combinations("macro")
    assert (files + 1).tolist() == [[1, 2], [1, 3], [1, 4], [2, 4]]
    assert probabilities.tolist() == [0.5, 0.3, 0.1, 0.1]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(full_rows())
def test_combinations_hold_k_different_files_and_give_back_the_placement(case):
    row, size = case
    files, probabilities = design_of(row).combinations("macro")
    assert files.shape[1] == size
    assert len(files) <= len(row)
    assert (files >= 0).all()
    assert (np.diff(files, axis=1) > 0).all()
    assert (row[files] > 0).all()
    marginals = np.bincount(files.ravel(), np.repeat(probabilities, size), len(row))
    np.testing.assert_allclose(marginals, row, atol=1e-10)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(full_rows())
def test_the_engines_arcs_say_what_the_tape_lists_even_at_their_ends(case):
    tape = Tape.lay(case[0])
    start, last = tape.arcs()
    edges = np.concatenate([start, start.astype(np.int64) + last])
    offsets = (edges[:, None] + [-1, 0, 1]).ravel() % KERNEL_TICKS
    listed = np.zeros((len(offsets), len(start)), dtype=bool)
    np.put_along_axis(listed, tape.files_at(from_kernel(offsets)), True, axis=1)
    assert np.array_equal((offsets[:, None] - start) % KERNEL_TICKS <= last, listed)


def test_a_part_empty_cache_has_empty_slots():
    files, probabilities = design_of([0.75, 0.5, 0]).combinations("macro")
    assert files.tolist() == [[0, 1], [0, -1], [1, -1]]
    assert probabilities.tolist() == [0.25, 0.5, 0.25]


def test_samples_follow_the_listed_combinations_and_no_others():
    drawn = design_of([0.9, 0.6, 0.3, 0.2]).sample("macro", 100_000, rng=1)
    kinds, counts = np.unique(drawn, axis=0, return_counts=True)
    assert kinds.tolist() == [[0, 1], [0, 2], [0, 3], [1, 3]]
    assert stats.chisquare(counts, [50_000, 30_000, 10_000, 10_000]).pvalue > 1e-3
    assert stats.chisquare(counts, [49_000, 31_000, 10_000, 10_000]).pvalue < 1e-3


def test_a_design_is_matched_by_names_and_unlisted_files_are_cached_nowhere():
    scenario = network(3, [(1, 40, 0, 1), (5, 30, 0, 1)], Popularity([3, 2, 1], ["a", "b", "c"]))
    fitted = fit(Design(["micro", "macro"], ["c", "a"], [[1, 0], [0.25, 0.75]]), scenario)
    assert fitted.placement.tolist() == [[0.75, 0, 0.25], [0, 0, 1]]
    with pytest.warns(InputWarning, match="'z'"):
        fit(Design(["micro", "macro"], ["z", "a"], [[1, 0], [0, 1]]), scenario)


@pytest.mark.parametrize(
    ("tiers", "files", "row", "cause"),
    [
        (["macro", "micro", "nano"], ["1", "2"], [1, 0], "names must match"),
        (["macro", "micro", "pico"], ["1", "2"], [1, 0.5], "cache_size is 1"),
        (["macro", "micro", "pico"], ["1", "99"], [0.5, 0.5], "'99'"),
        (["macro", "micro", "pico"], ["1", "2"], [1.5, 0], "from 0 to 1"),
        (["macro", "micro", "pico"], ["1", "2"], [np.nan, 0], "finite"),
        (["macro", "micro", "pico"], ["1", "1"], [1, 0], "listed twice"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(tiers, files, row, cause):
    with pytest.raises(InputError, match=cause):
        fit(Design(tiers, files, [row] * 3), paper(10, (1, 1, 1)))
