"""OpenCelliD exports, which list cells: several to a station, each at its own estimated place."""

import numpy as np
import polars as pl

from hetcache.files.reading.columns import plain, shown
from hetcache.files.reading.sites.merging import metres
from hetcache.files.reading.table import Table
from simulator.errors import InputError

FARTHEST_M = 50_000  # between two cells of one station
MAX_CELLS = 5_000  # rows with one station's number, when they have to be sorted out

_NAMES = (
    "radio mcc net area cell unit lon lat range samples changeable created updated averageSignal"
)
_KEYS = ("radio", "mcc", "net", "area", "cell")
_ALIASES = {"mnc": "net", "lac": "area", "tac": "area", "cid": "cell", "cellid": "cell"}
_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR"}


def cell_columns(table: Table) -> dict[str, int]:
    """The columns that identify a cell, or none if this is not such an export.

    An export without a header is given the standard names.
    """
    standard = _NAMES.split()
    unnamed = not any(table.names) and len(table.names) >= len(standard) - 1
    if unnamed and table.sample and table.sample[0][0].upper() in _RADIOS:
        table.names = (standard + table.names)[: len(table.names)]
    names = [_ALIASES.get(name, name) for name in map(plain, table.names)]
    missing = [key for key in _KEYS if key not in names]
    if missing and {"mcc", "cell"} <= set(names):
        table.doubts.append(
            f"its rows look like cells, but without a column {missing[0]!r} those of one station "
            "cannot be merged, so each counts as a station; use the whole export"
        )
    return {} if missing else {key: names.index(key) for key in _KEYS}


def at_stations(rows: pl.DataFrame, doubts: list[str], *, anywhere: bool) -> pl.DataFrame:
    """`rows`, each moved to the median position of its station's cells.

    Numbers are reused and estimates go astray. So unless cells may be `anywhere`, those of one
    `id` are split into groups in which no two are more than 50 km apart.
    """
    points, part = metres(rows), np.zeros(len(rows), int)
    spread = pl.DataFrame(points).with_columns(rows["id"]).with_row_index("n")
    axes = pl.exclude("id", "n")
    spread = spread.group_by("id", maintain_order=True).agg("n", axes.max() - axes.min())
    wide = spread.filter(pl.sum_horizontal(axes**2) > FARTHEST_M**2, not anywhere)
    split = []
    for name, members in wide["id", "n"].iter_rows():
        from scipy.cluster.hierarchy import fcluster, linkage

        if len(members) > MAX_CELLS:
            raise InputError(f"{len(members):,} rows are cells of station {name}; check `cell`")
        part[members] = fcluster(linkage(points[members], "complete"), FARTHEST_M, "distance")
        split += [name] * bool(part[members].max() > 1)
    if split:
        doubts.append(
            f"the cells of {len(split):,} of its stations, such as {shown(split[0])}, lie more "
            f"than {FARTHEST_M / 1000:g} km apart, and count as a station in each place"
        )
    places = [axis for axis in ("x", "y", "lon", "lat") if axis in rows.columns]
    return rows.with_columns(part=part).with_columns(pl.col(places).median().over("id", "part"))


def unmerged(ids: pl.Series) -> list[str]:
    """The doubt about stations, with the ids of `station_id`, that are only cells."""
    if not (others := (~ids.str.starts_with("LTE-")).sum()):
        return []
    return [
        f"{others:,} cells are not LTE and count as a station each, which overstates the "
        'density; to leave them out, add radio = "LTE" to `where`'
    ]


def station_id() -> pl.Expr:
    """An LTE cell's station is its number without the last 8 bits. Other cells stand alone."""

    def whole(key: str) -> pl.Expr:
        digits = pl.col(key).str.replace(r"[.,]0{1,2}$", "").str.replace_all(r"[\s'’]", "")
        grouped = digits.str.contains(r"^\d{1,3}([.,]\d{3})+$")
        digits = pl.when(grouped).then(digits.str.replace_all("[.,]", "")).otherwise(digits)
        return digits.cast(pl.Float64, strict=False).cast(pl.Int64, strict=False)

    radio = pl.col("radio").str.normalize("NFKC").str.to_uppercase().str.strip_chars(".")
    network = [radio, whole("mcc"), whole("net")]
    return (
        pl.when(radio == "LTE")
        .then(pl.concat_str(*network, whole("cell") // 256, separator="-"))
        .otherwise(pl.concat_str(*network, whole("area"), whole("cell"), separator="-"))
    )
