"""What is released stays: no line may ever leave `surface.txt`."""

import dataclasses
import inspect

import pytest

import hetcache
from tests.support import ROOT
from tests.surface import surface

RECORDED = (ROOT / "tests/surface.txt").read_text(encoding="utf-8").splitlines()


def test_no_public_name_argument_or_flag_has_gone():
    assert sorted(set(RECORDED) - set(surface())) == []


def test_every_addition_is_recorded():
    assert sorted(set(surface()) - set(RECORDED)) == []


def has_written_docstring(value):
    """Dataclasses and named tuples that have none are given their signature as one."""
    return bool(value.__doc__) and not value.__doc__.startswith(f"{value.__name__}(")


def test_a_generated_docstring_does_not_count():
    assert not has_written_docstring(dataclasses.make_dataclass("Bare", ["x"]))


@pytest.mark.parametrize("name", [name for name in hetcache.__all__ if name != "__version__"])
def test_every_public_name_is_documented(name):
    assert has_written_docstring(getattr(hetcache, name))
    assert f"`{name}" in (ROOT / "docs/reference/commands.md").read_text(encoding="utf-8")


def test_every_public_function_has_an_example():
    functions = inspect.getmembers(hetcache, inspect.isfunction)
    assert len(functions) > 20
    assert [name for name, function in functions if ">>> " not in function.__doc__] == []


def test_defaults_that_are_spelt_anew_mean_the_same():
    design = hetcache.Design(["a"], ["1"], [[1]], cache_lists=None, settings=None)
    assert (design.cache_lists, design.settings) == ({}, {})
    assert hetcache.sweep("paper", {"popularity.zipf": [1]}).rows[0].method == "optimal"
