"""A fingerprint follows what a user's code computes from, and nothing else."""

import os
import subprocess
import sys
from dataclasses import dataclass
from functools import partial

import pytest

from simulator.fingerprints import fingerprint, name_of
from tests.support import ROOT

SOURCE = """
import functools, threading
from dataclasses import dataclass
import numpy as np

SCALE, TABLE, LOCK = 2.0, np.arange(3000.0), threading.Lock()

@functools.lru_cache
def helper(x):
    return x + 7 if x in {"a", "b", "c"} else helper(x)

@dataclass(frozen=True)
class Model:
    slope: float = 3.5
    height = 25

    @functools.cached_property
    def twice(self):
        return 2 * self.slope

    def __call__(self, x):
        return np.log10(x) * self.twice

def make(offset, model):
    def own(x, power=4, *, floor=0.5):
        with LOCK:
            return [SCALE * helper(v) + TABLE[v] + offset + model(v) for v in x]
    return own

model = Model(3.6)
own = functools.partial(make(11, model), floor=0.25)
"""


def defined(source):
    scope = {"__name__": "__main__"}
    exec(source, scope)
    return scope


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2.0", "2.5"),
        ("arange(3000.0)", "arange(3000.0).clip(0, 2998)"),
        ("x + 7", "x - 7"),
        ("3.6", "3.7"),
        ("25\n", "30\n"),
        ("2 * self", "3 * self"),
        ("log10", "log2"),
        ("power=4", "power=5"),
        ("make(11", "make(12"),
        ("0.25", "0.75"),
    ],
)
def test_any_change_of_code_or_value_shows(old, new):
    changed = defined(SOURCE.replace(old, new))
    assert fingerprint(changed["own"]) != fingerprint(defined(SOURCE)["own"])


def test_comments_caches_and_the_process_do_not_show():
    expected = fingerprint(defined(SOURCE)["own"])
    noted = defined(
        SOURCE.replace("        with", '        "Words."\n        # More.\n        with')
    )
    noted["model"](10.0)
    assert fingerprint(noted["own"]) == expected
    script = f"{SOURCE}\nfrom simulator.fingerprints import fingerprint\nprint(fingerprint(own))"
    environment = os.environ | {"PYTHONHASHSEED": "5"}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)
    assert printed.decode().strip() == expected


def test_names_hold_no_address():
    @dataclass
    class Ball:
        radius_m: float
        law: object

    things = [lambda: 0, partial(defined, source="x"), Ball(100, defined), Ball, object()]
    names = ["lambda", "defined(source='x')", "Ball(radius_m=100, law=defined)", "Ball", "object"]
    assert list(map(name_of, things)) == names
