"""Longitudes and latitudes, in decimal degrees or in degrees, minutes and seconds."""

import polars as pl

from hetcache.reading.columns import shown
from hetcache.reading.numbers import Numbers
from simulator.errors import InputError

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"^(?<before>[NSEW])? *(?<sign>[-+−–])? *(?<degrees>{_NUMBER})"
    rf"(?:(?: *(?<inside>[NSEW°ºd:-]) *| +)(?<minutes>{_NUMBER})"
    rf"(?:(?: *['′’m:-] *| +)(?<seconds>{_NUMBER}))?)?"
    r""" *(?:''|[°º'′’"″”s])? *(?<after>[NSEW])?$"""
)
_SIDES = {"x": "EW", "y": "NS"}


def read_axis(axis: str, rows: pl.DataFrame, numbers: Numbers, unit: str) -> pl.Series:
    """Column `axis` ("x" or "y") as numbers, with null for a cell that is not a coordinate."""
    texts = rows[axis]
    plain = numbers.read(texts, rows["line"])
    if not plain.has_nulls():
        return plain
    parts = texts.str.extract_groups(_ANGLE).struct.unnest()
    side = pl.coalesce("before", pl.col("inside").str.extract("[NSEW]", 0), "after")
    crossed = parts.select(~side.is_in(list(_SIDES[axis]))).to_series().arg_true()
    if len(crossed):
        raise InputError(
            f"{unit} {rows['line'][crossed[0]]:,} has {shown(texts[crossed[0]])} in the column "
            f"taken for `{axis}`; `x` must name the longitudes and `y` the latitudes"
        )
    degrees, minutes, seconds = (
        pl.col(name).str.replace(",", ".").cast(pl.Float64, strict=False)
        for name in ("degrees", "minutes", "seconds")
    )
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    negative = side.is_in(["S", "W"]).fill_null(False) | (pl.col("sign").fill_null("+") != "+")
    marked = side.is_not_null() | minutes.is_not_null() | pl.lit(texts.str.contains("[°º]"))
    whole = minutes.is_null() | (degrees == degrees.floor())
    valid = marked & whole & (minutes.fill_null(0) < 60) & (seconds.fill_null(0) <= 60)
    angles = parts.select(pl.when(valid & negative).then(-size).when(valid).then(size))
    return plain.fill_null(angles.to_series())
