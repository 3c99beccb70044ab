"""Request logs and count tables, in every saved form."""

import datetime as dt
import json

import pytest

from hetcache.files.reading import source
from hetcache.files.reading.requests import read_requests
from simulator.errors import InputError, InputWarning
from tests.reading.saving import FORMS, saved, text, warning_of, workbook

COUNTS = {"café": 1_234_567, "007": 45_210, "news item": 8_123, "=1+1": 999, "$x$": 12, "7": 3}
TABLE = [["file", "views"], *map(list, sorted(COUNTS.items()))]

IDS = ["007", "café", "007", "b", "café", "007"]
TIMES = [
    dt.datetime(2024, 2, 1, 13, 5, 0),
    dt.datetime(2024, 1, 2, 0, 30, 0),
    dt.datetime(2023, 12, 31, 23, 59, 59),
    dt.datetime(2024, 2, 1, 1, 6, 0),
    dt.datetime(2024, 10, 9, 9, 0, 0),
    dt.datetime(2024, 1, 2, 12, 10, 0),
]
IN_ORDER = [name for _, name in sorted(zip(TIMES, IDS, strict=True))]
ENTRIES = list(zip(IDS, TIMES, strict=True))


def counted(content, **options):
    found = read_requests(saved(content), **options)
    return dict(zip(found.files, found.counts.tolist(), strict=True))


def ordered(content, **options):
    found = read_requests(saved(content), in_order=True, **options)
    return [found.files[n] for n in found.log]


@pytest.mark.parametrize("form", FORMS)
def test_a_count_table_in_each_form(form):
    with warning_of(form):
        assert list(counted(FORMS[form](TABLE)).items()) == list(COUNTS.items())


@pytest.mark.parametrize("form", FORMS)
def test_a_log_in_each_form(form):
    rows = [
        ["file", "time"],
        *([name, 1.7e9 + time.toordinal() * 24 + time.hour] for name, time in ENTRIES),
    ]
    with warning_of(form):
        assert ordered(FORMS[form](rows)) == IN_ORDER


RECORDS = [{"article": name, "views": count} for name, count in COUNTS.items()]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(COUNTS),
        json.dumps(RECORDS, indent=1),
        json.dumps({"week": 30, "days": ["Mon"], "items": [{"articles": RECORDS}]}),
        json.dumps({"file": list(COUNTS), "count": list(COUNTS.values())}),
        json.dumps({"columns": TABLE[0], "data": TABLE[1:]}),
        "\n".join(map(json.dumps, RECORDS)),
        "\r".join(map(json.dumps, RECORDS)),
        "```json\n" + json.dumps(RECORDS, indent=1) + "\n```\n",
        "// views\n" + "\n".join(map(json.dumps, RECORDS)),
    ],
    ids=["object", "records", "nested", "columns", "split", "lines", "CR", "fence", "comment"],
)
def test_json_count_tables(content):
    assert counted(content) == COUNTS


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M:%S",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S GMT",
    ],
)
def test_date_spellings(pattern):
    rows = [["file", "timestamp"], *([name, f"{time:{pattern}}"] for name, time in ENTRIES)]
    assert ordered(text(rows)) == IN_ORDER


def test_dates_as_cells_in_two_columns_and_by_a_pattern():
    assert ordered(workbook(log=[["file", "time"], *ENTRIES])) == IN_ORDER
    rows = [[name, f"{time:%d/%m/%Y}", f"{time:%H:%M}"] for name, time in ENTRIES]
    assert ordered(text([["file", "date", "time"], *rows])) == IN_ORDER
    rows = [[name, f"{time:%Hh%M on %j of %Y}"] for name, time in ENTRIES]
    assert ordered(text([["file", "time"], *rows]), date_format="%Hh%M on %j of %Y") == IN_ORDER


def test_time_zones_count_and_ties_keep_their_lines_order():
    log = "file,time\na,2024-01-01T10:00+00:00\nb,2024-01-01T11:00+02:00\nc,2024-01-01T09:00Z\n"
    assert ordered(log) == ["b", "c", "a"]


def test_a_date_that_reads_both_ways_needs_date_format():
    log = "file,date\na,01/02/2024\nb,02/01/2024\na,03/03/2024\n"
    with pytest.raises(InputError, match=r"line 2 has '01/02/2024'.*date_format"):
        ordered(log)
    assert ordered(log, date_format="day-first") == ["b", "a", "a"]
    assert ordered(log, date_format="month-first") == ["a", "b", "a"]


def test_a_late_date_settles_the_blocks_before_it(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 40)
    log = "file,date\n" + "c,01/01/2024\n" * 4 + "a,03/02/2024\nb,02/03/2024\n" * 3
    assert "".join(ordered(log + "d,13/12/2024\n")) == "ccccaaabbbd"
    assert "".join(ordered(log + "d,12/13/2024\n")) == "ccccbbbaaad"


@pytest.mark.parametrize("pattern", ["%d%m%Y", "%y-%m-%d", "%y/%m/%d"])
def test_dates_whose_year_is_unclear_need_a_pattern(pattern):
    days = {"b": dt.date(2024, 2, 1), "a": dt.date(2024, 1, 13), "c": dt.date(2024, 2, 5)}
    log = text([["file", "date"], *([name, f"{day:{pattern}}"] for name, day in days.items())])
    with pytest.raises(InputError, match=r"which part is the year.*date_format"):
        ordered(log)
    assert ordered(log, date_format=pattern) == ["a", "b", "c"]


@pytest.mark.parametrize("mark", ["#", "#Fields:"])
def test_a_comment_mark_does_not_shift_the_names(mark):
    rows = "2024-01-01 10:00:00 /a 200\n2024-01-01 09:00:00 /b 200\n2024-01-01 11:00:00 /a 404\n"
    assert ordered(f"{mark} date time cs-uri-stem sc-status\n{rows}") == ["/b", "/a", "/a"]


def test_one_id_a_line():
    assert ordered("007\n7\n007\n\n1e3\n") == ["007", "7", "007", "1e3"]
    assert counted('url\n"two\nlines"\nb\nb\n') == {"b": 2, "two\nlines": 1}
    assert counted("url\n/a b\n/c,d\n/a b\n") == {"/a b": 2, "/c,d": 1}


def test_double_colons():
    log = "1::0012::7::30\n1::0345::8::10\n2::0012::9::20\n"
    assert ordered(log) == ordered(log, item=2, time=4) == ["0345", "0012", "0012"]


def test_common_and_combined_log_format():
    log = (
        'h - - [01/Jul/1995:00:00:09 -0400] "GET /a HTTP/1.0" 200 6\n'
        'h - u [01/Jul/1995:00:00:01 -0400] "GET /b" 404 -\n'
        'h - - [01/Jul/1995:04:00:05 +0000] "HEAD  /a HTTP/1.0" 200 6 "http://x/" "A (b; c, d)"\n'
        'h - - [01/Jul/1995:00:00:10 -0400] "-" 408 0\n'
    )
    with pytest.warns(InputWarning, match=r"skipped 1 row \(line 4"):
        assert ordered(log) == ["/b", "/a", "/a"]


def test_skipped_rows_have_their_lines_in_the_file():
    content = 'file,count\n"two\nlines",5\n\nb,n/a\n,4\nc,1,2\nd,-1\ne,2\n'
    with pytest.warns(InputWarning, match="skipped 4 rows"):
        found = read_requests(saved(content))
    assert (found.files, found.skipped) == (("two\nlines", "e"), 4)
    assert [line for line, _ in found.skipped_lines] == [5, 6, 7, 8]


def test_composed_and_decomposed_accents_are_one_file():
    assert counted("file\ncaf\u00e9\ncafe\u0301\n") == {"café": 2}


@pytest.mark.parametrize(
    ("content", "message", "key", "expected"),
    [
        ("file;count\na;1.234\nb;2.500\n", "decimal =", {"decimal": ","}, {"a": 1234, "b": 2500}),
        ("file;count\na;1.5\nb;2,5\n", "line 2 has '1.5' but line 3", None, None),
        ("file,count\na,1.500\nb,3\n", "decimal =", {"decimal": ","}, {"a": 1500, "b": 3}),
        ("file,n\na,5\nb,3\nAll files,8\n", "totals =", {"totals": True}, {"a": 5, "b": 3}),
        ("file,n\na,5\nSubtotal,5\nb,3\n", "count twice", None, None),
        ("a,10\nb,5\n", "`item`", {"item": 1, "count": 2}, {"a": 10, "b": 5}),
        ("file,vues\na,10\nb,5\n", "`count`", {"count": "vues"}, {"a": 10, "b": 5}),
        ("file,hits,views\na,1,2\n", "choose one with `count`", {"count": 3}, {"a": 2}),
        ("things\nf1\nf1\n", "header = 1", {"header": 1}, {"f1": 2}),
        ("file,n\na,4\nb,2\nSum,1\n", "totals =", {"totals": False}, {"a": 4, "b": 2, "Sum": 1}),
        (
            "file,n\na,1\nb,1\nc,1\nd,2\nTout,5\n",
            "line 6.*totals =",
            {"totals": True},
            {"a": 1, "b": 1, "c": 1, "d": 2},
        ),
        (
            "file\nфильм\n".encode("cp1251"),
            "line 2.*`encoding`",
            {"encoding": "cp1251"},
            {"фильм": 1},
        ),
        ('{"x": {"a": 1}, "y": {"b": 2}}', "`sheet`", {"sheet": "y"}, {"b": 2}),
        (workbook(a=TABLE[:2], b=TABLE), "`sheet`", {"sheet": "b"}, COUNTS),
    ],
    ids=range(14),
)
def test_an_unclear_file_names_the_key_that_settles_it(content, message, key, expected):
    with pytest.raises(InputError, match=rf"^data\.txt: .*{message}"):
        counted(content)
    if key:
        assert counted(content, **key) == expected


@pytest.mark.parametrize(
    ("content", "message", "key"),
    [
        ("file,n\nTout,9\na,3\nb,3\nc,2\nd,1\n", "'Tout' with 50%", {"totals": False}),
        ("file\na\nb\na\nTotal: 3\n", "line 5 as a row of totals", {"totals": True}),
        ("file,when\na,2024-02-01\na,2024-01-01\nb,2024-03-01\n", "time = 2", {"time": 2}),
        ("file,views\n" + "a,90\nb,7\n" * 4, "same whenever an id repeats", {"count": 0}),
        ("file\n" + "".join(f"r{n}\n" for n in range(12)), "no id .* twice", {"count": 0}),
        ("abc\n12\n12\n", "took 'abc' for the column's name", {"header": 0}),
        ("time,file\n10:00,a\n09:00,a\n", "times but no dates", {"time": 1}),
        ("file\n1.2E+15\n1.2E+15\n", "saved as numbers", None),
    ],
    ids=range(8),
)
def test_a_doubtful_reading_warns_until_a_key_confirms_it(content, message, key):
    with pytest.warns(InputWarning, match=message):
        read_requests(saved(content), in_order=True)
    if key:
        assert read_requests(saved(content), in_order=True, **key).doubts == ()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("file,count\n", {}, "no rows"),
        ("file,count\na,0\n", {}, "every count is 0"),
        ('file,count\n"a,1\nb,2\n', {}, "line 2 opens a quote"),
        ('{"a": 1, "a": 2}', {}, "'a' twice"),
        ('[\n{"file": "a"},\n]', {}, "line 3 is not valid JSON"),
        ("file,time\na,soon\n", {"in_order": True}, "date_format"),
        ("file,count\na,1\n", {"item": "fiel"}, "Did you mean 'file'"),
        ("file,count\na,1\n", {"item": 3}, "numbered 1 to 2"),
        ("file,count\na,1\n", {"items": 1}, "Did you mean 'item'"),
        ("file,count\na,1\n", {"encoding": "nope"}, "`encoding` cannot be"),
        ("<!DOCTYPE html>\n<p>Not found</p>\n", {}, "web page"),
        ("a," * 10_000, {}, "10,001 cells, and the limit is 10,000"),
        (bytes(range(256)) * 4, {}, "binary"),
        (FORMS["gzip"](TABLE)[:-12], {}, "cut short"),
        (FORMS["xlsx"](TABLE)[:-200], {}, "damaged"),
    ],
    ids=range(16),
)
def test_bad_files(content, options, message):
    with pytest.raises(InputError, match=message):
        counted(content, **options)
