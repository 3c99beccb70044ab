"""OpenCelliD exports, which list cells: several to a station, each at its own estimated place."""

import polars as pl

from hetcache.files.reading.columns import plain
from hetcache.files.reading.table import Table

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
