import platform
import re

import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from scipy import stats

from simulator.runtime.jit import inline
from simulator.runtime.simd.functions import exp2, log2
from simulator.runtime.simd.random import (
    exponential,
    load_state,
    new_state,
    next_words,
    quantile_table,
    tabulated,
)
from simulator.runtime.simd.vectors import WIDTH, gather, load, lookup, store


@numba.njit
def apply(x, logs, powers):
    for at in range(0, len(x), WIDTH):
        store(logs, at, log2(load(x, at)))
        store(powers, at, exp2(load(logs, at)))


@numba.njit
def draw(saved, words, exponentials):
    state = load_state(saved)
    for at in range(0, len(words), WIDTH):
        drawn, state = next_words(state)
        store(words, at, drawn)
        store(exponentials, at, exponential(drawn))


@numba.njit
def draw_from(table, saved, values):
    state = load_state(saved)
    for at in range(0, len(values), WIDTH):
        words, state = next_words(state)
        store(values, at, tabulated(table, 0, words))


@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gamma(0.5, scale=2), stats.gamma(7.3, scale=1 / 7.3)]
)
def test_tabulated_draws_are_the_laws_own_quantiles(law):
    state, (words, values) = new_state(np.random.default_rng(1)), np.empty((2, 2**16), np.float32)
    draw(state, words := words.view(np.int32), values)
    draw_from(quantile_table(law.ppf, law.isf), state, values)
    tails = ((words & 0x3FFFFFFF) + 0.5) * 2.0**-31
    exact = np.where(words >> 30, law.isf(tails), law.ppf(tails))
    np.testing.assert_allclose(values, exact, rtol=2e-6, atol=2e-6)


def test_logarithm_and_exponential_are_as_good_as_float32_allows():
    x = np.geomspace(1e-12, 1e12, 2**18).astype(np.float32)
    logs, powers = np.empty_like(x), np.empty_like(x)
    apply(x, logs, powers)
    exact = np.log2(x.astype(float))
    assert (np.abs(logs - exact) <= 1e-7 + np.abs(np.spacing(logs))).all()
    np.testing.assert_allclose(powers, np.exp2(logs.astype(float)), rtol=2.5e-7)


def test_the_generator_is_numpys_sfc64_and_its_exponentials_fit():
    state = new_state(np.random.default_rng(1))
    words, exponentials = np.empty(2**20, np.int32), np.empty(2**20, np.float32)
    draw(state, words, exponentials)
    for lane in range(8):
        theirs = np.random.SFC64()
        theirs.state = {**theirs.state, "state": {"state": state[:, lane].copy()}}
        expected = theirs.random_raw(len(words) // WIDTH) & 0x7FFFFFFF7FFFFFFF
        assert np.array_equal(words.view(np.uint64)[lane::8], expected)
    assert stats.kstest(exponentials, "expon").pvalue > 1e-3
    assert stats.kstest(exponentials * 1.01, "expon").pvalue < 1e-3


def is_vectorised(assembly):
    """Whether the polynomials are packed multiply-adds, on x86 or ARM, and no helper is called."""
    packed = re.search(r"\bvfn?madd\d+ps\b.*%[yz]mm|\bfmla(\.4s\b|\s+v\d+\.4s)", assembly)
    return bool(packed) and not re.search(
        r"\b_?fmaf\b|(call|bl|movabs)q?\s.*runtime4simd", assembly
    )


def test_the_loops_compile_to_vector_instructions():
    """The machine code is checked, as LLVM's own text has vectors whatever becomes of them."""
    apply(*np.ones((3, WIDTH), dtype=np.float32))
    assert is_vectorised(apply.inspect_asm(apply.signatures[0]))


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="every ARM has vectors")
def test_the_check_rejects_a_build_for_a_processor_without_them():
    apply(*np.ones((3, WIDTH), dtype=np.float32))
    module = llvm.parse_assembly(apply.inspect_llvm(apply.signatures[0]))
    generic = llvm.Target.from_default_triple().create_target_machine(cpu="x86-64")
    assert not is_vectorised(generic.emit_assembly(module))


ACCESSES = {
    "load": lambda array, at, rows: load(array, at),
    "store": lambda array, at, rows: store(array, at, 1.0),
    "gather": lambda array, at, rows: gather(array, at, load(rows, 0)),
    "lookup": lambda array, at, rows: lookup(array, at, load(rows, 0)),
}


@pytest.mark.parametrize(
    ("access", "last"), [("load", 48), ("store", 48), ("gather", 58), ("lookup", 40)]
)
def test_the_checked_mode_catches_a_vector_out_of_range(monkeypatch, access, last):
    monkeypatch.setattr("simulator.runtime.simd.vectors.CHECKED", True)
    helper = inline(ACCESSES[access])

    @numba.njit
    def use(array, at, rows):
        helper(array, at, rows)

    array = np.zeros(128, np.float32)[32:96]  # so that a miss does no harm
    rows = np.zeros(WIDTH, np.int32)
    rows[9] = 5
    use(array, 0, rows)
    use(array, last, rows)
    for at in (-1, last + 1):
        with pytest.raises(IndexError, match="vector is out of bounds"):
            use(array, at, rows)
