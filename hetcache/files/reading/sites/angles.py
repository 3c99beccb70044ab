"""Longitudes and latitudes, in decimal degrees or in degrees, minutes and seconds."""

import polars as pl

from hetcache.files.reading.columns import shown
from hetcache.files.reading.numbers import Numbers
from simulator.errors import InputError

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = (
    rf"^(?<before>[NSEW])? *(?<sign>[-+−–])? *(?<degrees>{_NUMBER})"
    rf"(?:(?: *(?<inside>[NSEW°ºd:-]) *| +)(?<minutes>{_NUMBER})"
    rf"(?:(?: *['′’m:-] *| +)(?<seconds>{_NUMBER}))?)?"
    r""" *(?:''|[°º'′’"″”s])? *(?<after>[NSEW])?$"""
)
_SIDES = {"x": "EW", "y": "NS"}


def joined(rows: pl.DataFrame, axes: list[str]) -> pl.DataFrame:
    """`rows` with each axis's separate minutes, seconds and hemisphere put after its degrees."""
    for axis in axes:
        parts = [f"{axis} {part}" for part in ("minutes", "seconds", "side")]
        if present := [part for part in parts if part in rows.columns]:
            words = pl.col(present).str.to_uppercase().str.replace("^OU?ESTE?$", "W")
            cells = [pl.col(axis), words.str.replace("^([NSEW])[A-Z]+$", "${1}")]
            text = pl.concat_str(cells, separator=" ").str.strip_chars_end()
            # With a part missing from the middle, the others would be misread.
            rows = rows.with_columns(text.str.replace("^ |  ", " ? ").alias(axis))
    return rows


def read_axis(axis: str, rows: pl.DataFrame, numbers: Numbers, unit: str) -> pl.Series:
    """Column `axis` ("x" or "y") as numbers, with null for a cell that is not a coordinate."""
    texts = rows[axis]
    plain = numbers.read(texts, rows["line"])
    if not plain.has_nulls():
        return plain
    # A small s is south only before the number or after a mark: in 46d31m19s it is seconds.
    spelt = texts.str.replace_many(list("new度分秒"), list("NEW°′″"))
    spelt = spelt.str.replace(r"""(^|[°º'′’"″”s] *)s""", "${1}S")
    # Brazil's regulator packs them: 10S301550 is 10° 30′ 15.50″ S.
    spelt = spelt.str.replace(r"^(\d{1,3}[NSEW])(\d\d)(\d\d)(\d*)$", "${1}${2} ${3}.${4}0")
    parts = spelt.str.extract_groups(_ANGLE).struct.unnest()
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
    valid &= pl.lit(~texts.str.contains(r"^[^m]*\d *s$"))
    angles = parts.select(pl.when(valid & negative).then(-size).when(valid).then(size))
    return plain.fill_null(angles.to_series())
