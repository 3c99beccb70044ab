"""Time and peak memory of reading logs and site lists. Run: python -m benchmarks.reading [LINES]

Each reading runs in a process of its own, so that its peak is its own. The files are written
to a temporary folder, and take up to 1 GB there. The Parquet and CSV logs have LINES lines.
"""

import gzip
import multiprocessing
import shutil
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import shapely
import zstandard

from benchmarks.timing import hardware, peak_megabytes
from hetcache import read_requests, read_sites

LINES = 10_000_000
FILES = 1_000_000
BLOCK = 500_000
SITES = 100_000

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


def write_sites(path: Path, form: str, rows: int) -> None:
    """Stations with ids, spread evenly over a country."""
    lon, lat = np.random.default_rng(0).uniform((0, 44), (8, 50), (rows, 2)).round(6).T
    ids = [f"site-{n}" for n in range(rows)]
    table = pl.DataFrame({"site_id": ids, "lon": lon, "lat": lat})
    if form == "csv":
        table.write_csv(path)
    elif form == "wkt":
        table.select("site_id", wkt=pl.format("POINT ({} {})", "lon", "lat")).write_csv(path)
    elif form == "parquet":
        table.write_parquet(path)
    else:
        from pyogrio import raw

        points = shapely.to_wkb(shapely.points(lon, lat))
        driver = "KML" if form == "kml" else None  # GDAL has two for it
        keys = {"geometry_type": "Point", "crs": "EPSG:4326", "driver": driver}
        raw.write(path, points, [np.array(ids, object)], ["name"], **keys)


def measure(path: Path, kind: str) -> tuple[int | float, int, float, float]:
    """The rows and the different ids found, the seconds taken, and this process's peak in MB."""
    warnings.simplefilter("ignore")
    start = time.perf_counter()
    if kind == "sites":
        sites = read_sites(path)
        found: tuple[int | float, int] = sites.rows, sites.stations
    else:
        counts = read_requests(path, in_order=kind == "log")
        found = counts.requests, len(counts.files)
    return *found, time.perf_counter() - start, peak_megabytes()


def apart(job: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def report(kind: str, form: str, path: Path, rows: int) -> float:
    """`kind` is "sites", "log", or "counts" for a log that is not put in time order."""
    read, ids, seconds, peak = apart(measure, path, kind)
    if read != rows:
        raise SystemExit(f"{form}: read {read:,} of {rows:,} rows")
    print(
        f"{kind:8}{form:10}{rows:12,}{ids:11,}{seconds:7.1f}{1e6 * seconds / rows:8.2f}{peak:9.0f}",
        flush=True,
    )
    return seconds


def main(lines: int) -> None:
    print(f"{hardware()}, polars {pl.__version__}")
    print(f"{'kind':8}{'form':10}{'rows':>12}{'ids':>11}{'s':>7}{'µs/row':>8}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for form in ("csv", "wkt", "parquet", "geojson", "kml", "shp", "gpkg"):
            apart(write_sites, path := Path(folder, f"sites.{form}"), form, SITES)
            report("sites", form, path, SITES)
        path, other = Path(folder, "log"), Path(folder, "other")
        for form in ("quoted", "clf", "w3c", "squid"):
            apart(write_log, path, form, lines // 10)
            report("log", form, path, lines // 10)
        apart(write_log, path, "csv", lines // 5)
        report("counts", "csv", path, lines // 5)
        report("log", "csv", path, lines // 5)
        for form in ("csv, gzip", "csv, zstd"):
            apart(convert, path, other, form)
            report("log", form, other, lines // 5)
        apart(write_log, path, "csv", lines)
        apart(convert, path, other, "parquet")
        csv, parquet = report("log", "csv", path, lines), report("log", "parquet", other, lines)
    print(f"Parquet takes {parquet / csv:.2f} of the time of CSV.")


if __name__ == "__main__":
    main(int(float(sys.argv[1])) if len(sys.argv) > 1 else LINES)
