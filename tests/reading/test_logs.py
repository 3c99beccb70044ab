"""Servers' logs and traces. The samples are synthetic, and follow each form's specification."""

import gzip
import io
import json
import struct

import numpy as np
import polars as pl
import pytest
import zstandard

from hetcache import InputError, InputWarning, read_requests
from hetcache.files.reading import source
from tests.reading.saving import saved, text

START = 1_709_251_200  # 1 March 2024, in Unix time
# Second, method, path and status, not in time order.
ENTRIES = [
    (2, "GET", "/a.mp4", 200),
    (1, "GET", "/é.mp4", 206),
    (3, "POST", "/login", 200),
    (0, "GET", "/a.mp4", 304),
    (4, "HEAD", "/é.mp4", 200),
    (5, "GET", "/a.mp4", 404),
]


def lines(pattern, entries=ENTRIES):
    fields = ({"s": s, "t": START + s, "m": m, "p": p, "c": c} for s, m, p, c in entries)
    return "".join(pattern % values + "\n" for values in fields)


IIS = "#Software: IIS\n#Version: 1.0\n#Fields: date time cs-method cs-uri-stem sc-status sc-bytes\n"
CLF = ' - - [01/Mar/2024:01:00:0%(s)s +0100] "%(m)s %(p)s HTTP/1.1" %(c)s 9'
CADDY = '{"ts": %(t)s.0, "request": {"method": "%(m)s", "uri": "%(p)s", "headers": {"Te": ["x"]}}, '
CADDY += '"user": {"id": 7}, "status": %(c)s, "resp_headers": {"Date": ["now"]}}'
LOGS = {
    "IIS whose fields change": IIS
    + lines("2024-03-01 00:00:0%(s)s %(m)s %(p)s %(c)s 1%(s)s", ENTRIES[:2])
    + IIS
    + "#Date: 2024-03-01\n#Fields: sc-status cs(User-Agent) cs-uri-stem time date cs-method\n"
    + lines('%(c)s "A ""b"" c" %(p)s  00:00:0%(s)s 2024-03-01 %(m)s', ENTRIES[2:]),
    "CloudFront": "#Version: 1.0\n#Fields: date time cs-method cs(Referer) cs-uri-stem sc-status\n"
    + lines("2024-03-01\t00:00:0%(s)s\t%(m)s\t\t%(p)s\t%(c)s"),
    "W3C in quotes": "#Fields: date-local time-local cs-method cs-uri sc-status\n"
    + lines('"2024-03-01" "00:00:0%(s)s" "%(m)s" "%(p)s" "%(c)s"'),
    "Squid": lines("%(t)s.000  %(s)4s ::1 TCP_MISS/%(c)s 9 %(m)s %(p)s - HIER_NONE/- text/html"),
    "proxies": lines("192.0.2.1,  2001:db8::1,unknown" + CLF),
    "quoted proxies": lines('"192.0.2.1, 192.0.2.2"' + CLF + ' "-" "A (b; c, d)"'),
    "S3": lines("owner bucket" + CLF.replace("] ", "] 192.0.2.1 - 3E57 REST.GET.OBJECT key ")),
    "nested JSON Lines": lines(CADDY),
    "nested JSON": "[" + lines(CADDY + ",")[:-2] + "]",
    "numbered requests": lines(
        '{"time": %(t)s, "RequestCount": 7%(s)s, "RequestMethod": "%(m)s", "RequestPath": "%(p)s", '
        '"DownstreamStatus": %(c)s, "OriginStatus": 504}'
    ),
    "request lines": lines(
        '{"id": %(s)s, "time": %(t)s, "request": "%(m)s %(p)s HTTP/1.%(s)s", "response": %(c)s}'
    ),
    "nginx with a duration": lines(
        '{"request_time": "0.%(c)s", "time_iso8601": "2024-03-01T00:00:0%(s)s+00:00", '
        '"request": "%(m)s %(p)s HTTP/1.1", "status": "%(c)s"}'
    ),
    "shipped with its own path": lines(
        '{"@timestamp": %(t)s, "path": "/var/log/access.log", "request": "%(p)s", '
        '"verb": "%(m)s", "response": %(c)s}'
    ),
    "an id beside the request": lines(
        '{"id": %(c)s, "time": %(t)s, "req": {"method": "%(m)s", "url": "%(p)s"}, "status": %(c)s}'
    ),
    "names of its own": lines(
        '{"start": %(t)s, "reqMethod": "%(m)s", "reqPath": "%(p)s", "statusCode": %(c)s}'
    ),
    "request lines in CSV": "time,line,code\n" + lines("%(t)s,%(m)s %(p)s HTTP/2,%(c)s"),
}
SAVED = {
    "clean": str.encode,
    "CRLF with a mark": lambda log: log.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda log: log.replace("\n", "\r").encode(),
    "UTF-16 with empty rows": lambda log: ("\n" + log.replace("\n", " \n\n")).encode("utf-16"),
    "zstd": lambda log: zstandard.compress(log.encode()),
}


def stream(content, **keys):
    found = read_requests(saved(content), in_order=True, **keys)
    assert found.skipped == 0
    return list(zip((found.times - START).tolist(), map(found.files.__getitem__, found.log)))  # noqa: B905


@pytest.mark.parametrize("log", LOGS)
def test_a_log_needs_no_keys_however_it_is_saved(log):
    for save in SAVED.values():
        assert stream(save(LOGS[log])) == sorted((s, path) for s, _, path, _ in ENTRIES)


@pytest.mark.parametrize("log", LOGS)
def test_every_web_log_offers_method_status_and_file(log):
    assert stream(LOGS[log], where={"method": "get", "status": "!3*", "file": "!/é*"}) == [
        (2, "/a.mp4"),
        (5, "/a.mp4"),
    ]
    assert [s for s, _ in stream(LOGS[log], where={"status": [200, "3*", "!304"]})] == [2, 3, 4]
    with pytest.raises(InputError, match=r"no row matches `where status` = '500'.*'200'"):
        stream(LOGS[log], where={"status": 500})


def test_w3c_fields_last_from_block_to_block(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 150)
    log = IIS + lines("2024-03-01 00:00:0%(s)s %(m)s %(p)s 200 1") * 2
    log += "#Fields: cs-uri-stem new date time\n" + lines("%(p)s x 2024-03-01 00:00:0%(s)s") * 2
    log += "/cut x\n- x 2024-03-01 00:00:09\n"
    with pytest.warns(InputWarning, match="line 29: 2 fields .* named 4; line 30: no file id"):
        found = read_requests(saved(log), in_order=True)
    assert (found.files, found.counts.tolist()) == (("/a.mp4", "/é.mp4", "/login"), [12, 8, 4])


@pytest.mark.parametrize("spelling", ['"{}"', "{},"])
def test_a_w3c_log_from_a_spreadsheet_is_refused(spelling):
    with pytest.raises(InputError, match="spreadsheet"):
        stream("\n".join(map(spelling.format, LOGS["CloudFront"].splitlines())))


def test_nested_fields_by_dotted_name(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 400)
    log = saved(LOGS["nested JSON Lines"])
    keys = {"item": "request.method", "where": {"request.headers.Te": "x"}}
    assert read_requests(log, **keys).files == ("GET", "HEAD", "POST")
    with pytest.raises(InputError, match=r"names a record.*'request.uri'"):
        read_requests(log, item="request")
    beside = '{"url": "a", "video": {"id": 1}, "view": {"count": 5}}\n' * 2
    assert read_requests(saved(beside)).counts.tolist() == [2]


def test_many_failed_requests_are_warned_of():
    log = saved(lines("h" + CLF, [*ENTRIES, (6, "POST", "/login", 503)]))
    with pytest.warns(InputWarning, match="2 of the 7 rows are requests that failed"):
        read_requests(log)
    assert read_requests(log, where={"status": "*"}).requests == 7
    assert read_requests(log, where={"status": ["!1*", "!4*", "!5*"]}).requests == 5
    assert read_requests(log, where={"status": 206, "method": "!POST"}).doubts == ()


def trace(never=-1):
    ids = [2**64 - 1, 5, 2**64 - 1]
    return b"".join(
        struct.pack("<IQIq", START + n, name, 4096, 3 if n == 0 else never)
        for n, name in enumerate(ids)
    )


def test_oracle_general(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_BYTES", 40)
    expected = [(0, "18446744073709551615"), (1, "5"), (2, "18446744073709551615")]
    assert stream(trace()) == stream(zstandard.compress(trace(2**63 - 1))) == expected
    with pytest.raises(InputError, match="cut short inside record 3"):
        stream(trace()[:-1])


def test_zstd_in_several_frames_and_cut_short():
    skippable = struct.pack("<II", 0x184D2A50, 4) + b"1234"
    content = skippable + zstandard.compress(b"file\na\n") + zstandard.compress(b"b\na\n")
    assert read_requests(saved(content)).counts.tolist() == [2, 1]
    for damaged in (content[:-2], content + b"rubbish"):
        with pytest.raises(InputError, match="cut short or damaged"):
            read_requests(saved(damaged))


def test_zstd_is_limited_by_its_unpacked_size():
    content = zstandard.compress((b"x" * 9_999 + b"\n") * 1_000) * 2_000
    with pytest.raises(InputError, match="unpacked, is past the limit of 10,000 MB"):
        read_requests(saved(content), header=0)


def parquet(columns):
    pl.DataFrame(columns).write_parquet(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("pad", ["\u00a0", "\u202f"])
def test_a_no_break_space_is_padding(pad):
    ids = ["/a", f"/a{pad}", f"{pad}/a", f"/a{pad}b"]
    contents = [
        text([["file"], *zip(ids)]),
        json.dumps([{"file": name} for name in ids]),
        "\n".join(json.dumps({"file": name}) for name in ids),
        lines("h" + CLF, [(0, "GET", name, 200) for name in ids]),
        parquet({"file": ids}),
        gzip.compress(parquet({"file": ids})),
    ]
    for content in contents:
        found = read_requests(saved(content))
        assert (found.files, found.counts.tolist()) == (("/a", f"/a{pad}b"), [3, 1])


TRENDING = "video_id,trending_date,views\nv1,2024-03-03,180\nv2,2024-03-03,300\n"
TRENDING += "v1,2024-03-01,100\nv1,2024-03-02,150\n"


def test_rows_that_share_an_id():
    path = saved(TRENDING)
    for keys in ({}, {"time": 2}):
        with pytest.warns(InputWarning, match='2 of the 4 rows repeat an id.*combine = "latest"'):
            read_requests(path, **keys)
    assert read_requests(path, combine="sum").counts.tolist() == [430, 300]
    assert read_requests(path, combine="latest").counts.tolist() == [300, 180]
    assert read_requests(path, combine="latest", time=0).counts.tolist() == [300, 150]
    with pytest.warns(InputWarning, match="mostly fall"):
        read_requests(saved("file,views\na,9\na,5\nb,2\n"), combine="latest")
    with pytest.raises(InputError, match="needs a column of counts"):
        read_requests(saved("file\na\na\n"), combine="latest")


def test_periods_never_change_a_count_tables_sums():
    assert len(read_requests(saved(TRENDING), in_order=True, combine="sum").periods.times) == 4
    for dates in (["2024-01-01", "soon", "never"], ["01/02/2024", "13/01/2024", "01/13/2024"]):
        table = text([["file", "date", "n"], *zip("aab", dates, (1, 2, 4), strict=True)])
        found = read_requests(saved(table), in_order=True, combine="sum")
        assert (found.counts.tolist(), found.periods) == ([4, 3], None)
    catalogue = "file,published,views\na,2020-01-01,5\nb,2021-01-01,3\n"
    assert read_requests(saved(catalogue), in_order=True).periods is None


@pytest.mark.parametrize(
    ("content", "message", "key"),
    [
        ("de A 3 0\nde B 1 0\nen A 2 0\nen C 900 0\n", "column 3.*like counts", {"count": 3}),
        ("1 A 70000\n2 B 900\n3 A 70000\n", "column 3.*like sizes", {"count": 0}),
        ("n0,key,size\n1,A,7\n2,B,90\n3,A,7\n", r"\(size\).*like sizes", {"count": 0}),
        (
            "1 10 4 900000900\n2 20 3 900000100\n3 10 5 900000700\n",
            "4 looks like times",
            {"time": 4},
        ),
    ],
    ids=range(4),
)
def test_an_unused_column_is_warned_of_until_a_key_settles_it(content, message, key):
    with pytest.warns(InputWarning, match=message):
        read_requests(saved(content), item=2, in_order=True)
    assert read_requests(saved(content), item=2, in_order=True, **key).doubts == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# time, kind [a:0, b:1], object id, length\n0,0,A,70\n5,0,B,20\n", "5 cells and .* 4"),
        ("file,views\n1,a,70\n2,b,20\n3,c\n", "2 cells and .* 3"),
    ],
)
def test_a_header_that_does_not_fit_is_refused(content, message):
    with pytest.raises(InputError, match=f"the header, line 1, has {message}"):
        read_requests(saved(content))


@pytest.mark.parametrize("unit", [1, 0.001, 1_000, 1e15])
def test_times_are_sorted_stably_whatever_their_grain(unit):
    times = np.random.default_rng(0).integers(-50, 50, size=3_000) * float(unit)
    ids = np.arange(3_000)
    found = read_requests(pl.DataFrame({"file": ids // 2, "time": times}), in_order=True)
    order = np.argsort(times, kind="stable")
    assert np.array_equal(np.array(found.files, dtype=int)[found.log], order // 2)
    assert np.array_equal(found.times, times[order])


def test_a_duration_is_not_taken_for_the_time():
    record = '{"request": "%(m)s %(p)s HTTP/1.1", "request_time": "0.%(c)s"'
    assert read_requests(saved(lines(record + "}")), in_order=True).times is None
    bare = '{"uri": "%(p)s", "status": 200, "request_time": "0.%(c)s", "msec": "%(t)s.000"}'
    assert [second for second, _ in stream(lines(bare))] == [0, 1, 2, 3, 4, 5]
    with pytest.warns(InputWarning, match=r"\(date\) looks more like them; set time = 3 or"):
        read_requests(saved("date,file,time\n" + lines("%(t)s,%(p)s,%(c)s")), in_order=True)
    nested = lines('{"file": "%(p)s", "meta": {"at": %(t)s}}')
    with pytest.warns(InputWarning, match=r"\(meta.at\) looks like times"):
        read_requests(saved(nested), in_order=True)


def test_w3c_fields_that_come_and_go():
    log = "#Fields: date cs-uri-stem\n2024-03-01 /a\n#Fields: date time cs-uri\n"
    log += "2024-03-01 00:00:05 /b\n"
    assert stream(log) == [(0, "/a"), (5, "/b")]
    with pytest.warns(InputWarning, match="line 6: no time"):
        found = read_requests(saved(log + "#Fields: time cs-uri\n00:00:07 /b\n"), in_order=True)
    assert found.times.min() == START


SQUID = "1709251200.000 5 ::1 {} - HIER_NONE/- -\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,ts\n" + lines("app,%(t)s"), r"the same id in column 1 \(name\)"),
        (SQUID.format("TCP_TUNNEL/200 9 CONNECT example.org:443"), "encrypted connections"),
        (LOGS["Squid"] + SQUID.format("NONE/000 0 NONE error:invalid-request"), "7: an error in"),
        ('title\tviews\n"Heroes\t5\nb\t3\n12"\t4\nc\t1\n', "a stray quote"),
    ],
    ids=range(4),
)
def test_ids_that_are_no_files_are_warned_of(content, message):
    with pytest.warns(InputWarning, match=message):
        read_requests(saved(content))


def test_a_quote_does_not_join_lines_that_spaces_part():
    found = read_requests(saved('en "A 3 0\nen B 2 0\nde A" 1 0\n'), item=2, count=3)
    assert (found.files, found.counts.tolist()) == (('"A', "B", 'A"'), [3, 2, 1])


def test_the_start_of_a_size_is_not_a_status():
    log = lines("h" + CLF.replace("%(c)s 9", "51234 %(c)s"))
    assert read_requests(saved(log)).doubts == ()
