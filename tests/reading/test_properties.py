"""Generated files: the readers agree with plain Python, or refuse. They never crash."""

import csv
from collections import Counter
from unittest import mock

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from hetcache.files.designs import load_design, save_design
from hetcache.files.reading import source
from hetcache.files.reading.requests import read_requests
from hetcache.files.reading.sites import read_sites
from hetcache.files.scenarios import load_scenario
from simulator.errors import InputError
from simulator.model.design import Design
from tests.files.samples import PLAIN, SITES
from tests.reading.saving import FORMS, saved, seeded, text, unwarned

AWKWARD = ["=1+1", "$x$", "007", "7", "-1", "@a", "'", "'=a", "1,5", "Total", "file", "tier", "NaN"]
NAMES = st.sampled_from(AWKWARD) | st.text("ab01 ,;\t|\"'=+\r\n#é中{[", max_size=5)
# Cells as a reader returns them: no space at either end, and no guard to undo.
CELLS = st.text('ab01 ,;\t|"\n:é中', min_size=1, max_size=6).map(str.strip).filter(bool)
DIALECTS = st.tuples(
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)


@seeded(60)
@given(
    st.lists(CELLS, min_size=1, max_size=5).flatmap(
        lambda ids: st.lists(
            st.tuples(st.sampled_from(ids), st.integers(0, 9), CELLS), min_size=1, max_size=12
        )
    ),
    DIALECTS,
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([101, 2_000_000]),
)
def test_a_log_is_counted_and_ordered_whatever_its_dialect(rows, dialect, encoding, block):
    path = saved(text([("file", "time", "agent"), *rows], *dialect).encode(encoding))
    with mock.patch.object(source, "BLOCK_BYTES", block), unwarned():
        found = read_requests(path, in_order=True, count=0)
    assert dict(zip(found.files, found.counts, strict=True)) == Counter(row[0] for row in rows)
    assert [found.files[n] for n in found.log] == [r[0] for r in sorted(rows, key=lambda r: r[1])]


@seeded(50)
@given(
    st.lists(st.integers(1, 9999) | st.integers(1, 10**12), min_size=1, max_size=6),
    st.sampled_from([form for form in FORMS if "thousands" in form]),
)
def test_grouped_counts_are_right_or_refused(counts, form):
    rows = [["file", "count"], *([f"f{n}", count] for n, count in enumerate(counts))]
    try:
        found = read_requests(saved(FORMS[form](rows)), totals=False)
    except InputError as error:
        found = read_requests(saved(FORMS[form](rows)), totals=False, decimal=",")
        assert (form, "decimal =" in str(error)) == ("thousands points", True)  # noqa: PT017
    assert dict(zip(found.files, found.counts, strict=True)) == dict(rows[1:])


@seeded(40)
@given(
    st.lists(
        st.tuples(st.integers(-179 * 3600, 179 * 3600), st.integers(1, 89 * 3600)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(["{d}°{m}'{s}\"{side}", "{side} {d} {m} {s}", "{sign}{d}:{m:02}:{s:02}", ""]),
    DIALECTS,
)
def test_stations_are_the_distinct_positions(seconds, pattern, dialect):
    def spelt(value, sides):
        d, m, s = abs(value) // 3600, abs(value) // 60 % 60, abs(value) % 60
        angle = pattern.format(d=d, m=m, s=s, side=sides[value < 0], sign="-" * (value < 0))
        return angle or repr(value / 3600)

    rows = [(spelt(-y, "NS"), spelt(x, "EW")) for x, y in seconds * 2]
    with unwarned():
        sites = read_sites(saved(text([("Lat", "Lon"), *rows], *dialect)))
    expected = np.array(list(dict.fromkeys(seconds))) * (1, -1) / 3600
    assert sites.degrees == pytest.approx(expected, abs=1e-12)


@seeded(80)
@given(
    st.lists(NAMES.filter(str.strip), min_size=1, max_size=3, unique=True),
    st.lists(NAMES.filter(bool), min_size=1, max_size=5, unique=True),
    st.lists(st.sampled_from([0, 1, 0.5]) | st.floats(0, 1), min_size=15, max_size=15),
    st.sampled_from(["design.csv", "design.csv", "design.json"]),
)
def test_a_saved_design_reads_back_the_same(tiers, files, values, name):
    assume("Total" not in (tiers[-1], files[-1]))  # it could hold the sums, and would be left out
    placement = np.reshape(values, (3, 5))[: len(tiers), : len(files)]
    design = Design(tiers, files, placement)
    save_design(design, name)
    loaded = load_design(name)
    assert (loaded.tiers, loaded.files) == (tuple(tiers), tuple(files))
    assert np.array_equal(loaded.placement, design.placement)


SAMPLES = [
    (read_sites, SITES),
    (read_sites, '{"type": "Feature", "geometry": {"type": "Point", "coordinates": [6.1, 46.2]}}'),
    (read_requests, "file,count\na,1\nb,22\nc,3\n"),
    (read_requests, '{"top": [{"file": "a", "views": 2}, {"file": "b", "views": 1}]}'),
    (read_requests, 'h - - [01/Jul/1995:00:00:09 -0400] "GET /a HTTP/1.0" 200 6\n'),
    (lambda path: read_requests(path, in_order=True), "file;date\na;13/01/2024\nb;1/2/24 3:04\n"),
    (load_design, "file,macro,small\na,1,0.5\nb,0,0.5\n"),
    (load_design, "tier,file,probability\nmacro,a,1\nsmall,a,0.5\n"),
    (load_design, '{"tiers": ["a"], "files": ["b", "c"], "placement": [[1, 0]], "history": [1]}'),
    (load_scenario, PLAIN),
]
DEBRIS = [
    b"",
    b'"',
    b",",
    b"\n",
    b"\r",
    b"\0",
    b"\xff",
    b"{}",
    b"[]",
    b"null",
    b"1e999",
    b"-",
    b".",
]


@seeded(200)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.integers(0, 400), st.integers(0, 12), st.sampled_from(DEBRIS)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_is_read_or_refused_by_name(sample, edits):
    read, content = sample[0], sample[1].encode()
    for start, length, debris in edits:
        start %= len(content) + 1
        content = content[:start] + debris + content[start + length :]
    try:
        with unwarned():
            outcome = read(saved(content))
    except InputError as error:
        outcome = str(error)
    assert not isinstance(outcome, str) or outcome.startswith("data.txt")
