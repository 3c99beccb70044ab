"""Two stations, which many spellings of a site list must all give."""

import numpy as np
import pytest

from hetcache.files.reading.sites import read_sites
from tests.reading.saving import saved

POINTS = [[10.01234, 50.015], [-10.035, 50.02345]]
IDS = ("Genève", "007")


def read(content, **options):
    return read_sites(saved(content), **options)


def is_right(sites, ids=IDS):
    return sites.ids == ids and sites.degrees == pytest.approx(np.array(POINTS), abs=1e-8)
