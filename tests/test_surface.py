"""What is released stays: no line may ever leave `surface.txt`."""

import pytest

import hetcache
from tests.support import ROOT
from tests.surface import surface

RECORDED = (ROOT / "tests/surface.txt").read_text(encoding="utf-8").splitlines()


def test_no_public_name_argument_or_flag_has_gone():
    assert sorted(set(RECORDED) - set(surface())) == []


def test_every_addition_is_recorded():
    assert sorted(set(surface()) - set(RECORDED)) == []


@pytest.mark.parametrize("name", [name for name in hetcache.__all__ if name != "__version__"])
def test_every_public_name_is_documented(name):
    assert getattr(hetcache, name).__doc__
    assert f"`{name}" in (ROOT / "docs/reference.md").read_text(encoding="utf-8")
