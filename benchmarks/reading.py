"""Time and peak memory of reading long request logs. Run: python -m benchmarks.reading [LINES]

Each reading runs in a process of its own, so that its peak is its own. The logs are written
to a temporary folder, and take up to 2 GB there.
"""

import gzip
import multiprocessing
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import zstandard

from benchmarks.timing import hardware, peak_megabytes
from hetcache.files.reading.requests import read_requests

LINES = 20_000_000
FILES = 1_000_000
BLOCK = 500_000

_STAMP = pl.from_epoch("time").dt.strftime
FORMS = {
    "csv": pl.format("{},video-{},{}", "user", "file", "time"),
    "quoted": pl.format('"{}","video-{}","{}"', "user", "file", _STAMP("%Y-%m-%d %H:%M:%S")),
    "clf": pl.format(
        '{} - - [{} +0000] "GET /video/{} HTTP/1.1" 200 1024',
        "user",
        _STAMP("%d/%b/%Y:%H:%M:%S"),
        "file",
    ),
    "w3c": pl.format("{} {} GET /video/{} 200", _STAMP("%Y-%m-%d %H:%M:%S"), "user", "file"),
    "squid": pl.format(
        "{}.000 5 {} TCP_HIT/200 1024 GET /video/{} - HIER_NONE/- video/mp4", "time", "user", "file"
    ),
}
HEADERS = {
    "csv": b"user,file,time\n",
    "quoted": b"user,file,time\n",
    "w3c": b"#Fields: date time c-ip cs-method cs-uri-stem sc-status\n",
}


def write_log(path: Path, form: str, lines: int) -> None:
    """Zipf(0.8) requests for `FILES` files over a month, not in time order."""
    rng = np.random.default_rng(0)
    cumulative = np.cumsum(np.arange(1, FILES + 1) ** -0.8)
    with path.open("wb") as stream:
        stream.write(HEADERS.get(form, b""))
        for start in range(0, lines, BLOCK):
            size = min(BLOCK, lines - start)
            columns = {
                "user": rng.integers(100_000, size=size),
                "file": np.searchsorted(cumulative, cumulative[-1] * rng.random(size)),
                "time": 1_700_000_000 + rng.integers(30 * 86_400, size=size),
            }
            rows = pl.DataFrame(columns).select(FORMS[form])
            rows.write_csv(stream, include_header=False, quote_style="never")


def convert(path: Path, target: Path, form: str) -> None:
    """The CSV log at `path` in another form, written with that form's usual settings."""
    if form == "parquet":
        pl.scan_csv(path).sink_parquet(target)
        return
    pack = partial(gzip.open, compresslevel=1) if form == "csv, gzip" else zstandard.open
    with path.open("rb") as plain, pack(target, "wb") as stream:
        shutil.copyfileobj(plain, stream)


def measure(path: Path, in_order: bool) -> tuple[int | float, int, float, float]:
    """The requests and files found, the seconds taken, and this process's peak in MB."""
    start = time.perf_counter()
    counts = read_requests(path, in_order=in_order)
    seconds = time.perf_counter() - start
    return counts.requests, len(counts.files), seconds, peak_megabytes()


def apart(job: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def report(name: str, path: Path, lines: int, in_order: bool) -> float:
    requests, files, seconds, peak = apart(measure, path, in_order)
    if requests != lines:
        raise SystemExit(f"{name}: read {requests:,} of {lines:,} requests")
    print(
        f"{name:10}{'yes' if in_order else 'no':>9}{lines:13,}{files:11,}{seconds:9.1f}"
        f"{1e6 * seconds / lines:9.2f}{peak:9.0f}",
        flush=True,
    )
    return seconds


def main(lines: int) -> None:
    print(f"{hardware()}, polars {pl.__version__}")
    print(
        f"{'log':10}{'in order':>9}{'lines':>13}{'files':>11}{'s':>9}{'µs/line':>9}{'peak MB':>9}"
    )
    with tempfile.TemporaryDirectory() as folder:
        path, other = Path(folder, "log"), Path(folder, "other")
        for form in ("quoted", "clf", "w3c", "squid"):
            apart(write_log, path, form, lines // 20)
            report(form, path, lines // 20, True)
        apart(write_log, path, "csv", lines // 4)
        for in_order in (False, True):
            report("csv", path, lines // 4, in_order)
        for form in ("csv, gzip", "csv, zstd"):
            apart(convert, path, other, form)
            report(form, other, lines // 4, True)
        apart(write_log, path, "csv", lines)
        apart(convert, path, other, "parquet")
        csv, parquet = report("csv", path, lines, True), report("parquet", other, lines, True)
    print(f"Parquet takes {parquet / csv:.2f} of the time of CSV.")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else LINES)
