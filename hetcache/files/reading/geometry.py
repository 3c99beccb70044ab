"""A point or a shape in one cell: WKT, WKB in hex, GeoJSON, a record, or a bare pair."""

import numpy as np
import polars as pl
import shapely

from simulator.model.patches import Shapes

_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUOTED = rf"""["']?({_NUMBER})["']?"""
_WRAPPED = r"\b(?:np\.\w+|Decimal|array)\(([^()]*?)(?:, *dtype=\w+)?\)"  # as Python prints numbers
_COMMA = r"[-+−]?\d+,\d+"
_GAP = r"\s*[,;/|\s]\s*"
_SRID = r"(?i)^srid=(\d+);\s*"
_HEX = r"^(?:\\x|0x)?(0[01][[:xdigit:]]{16,})$"
_SHAPE = r"""(?i)^(?:srid=\d+;\s*)?\w*(?:point|string|polygon|collection)\b|coordinates["']\s*:"""


_NOT_A_POINT = r"""(?s).*["'](Multi)?(Polygon|LineString)["'].*"""  # whatever points it also holds
_WKT = r"(?i)^(?:srid=\d+;\s*|<)?{0}[\szm]*\(+\s*({1})[\s,]+({1})(?:\s+(?:{1}|nan)){{0,2}}\s*\)+>?$"
# Each gives x and then y.
_POINTS = (
    _WKT.format("(?:multi)?point", _NUMBER),
    _WKT.format("point", f"(?:{_COMMA}|{_NUMBER})"),
    rf"""coordinates["']?\s*[:=,]\s*[\[(]+\s*{_QUOTED}[,\s]+{_QUOTED}[^\[(]*$""",
    rf"""coordinates["']?\s*[:=,]\s*[\[(]\s*{_QUOTED}[,\s]+{_QUOTED}""",
)
_RECORDS = ("lon|lng|long|longitude?", "lat|latitude?"), ("x", "y")
# Each gives two coordinates in an order that it does not state, unless by hemispheres.
_PAIRS = (
    rf"^({_COMMA}){_GAP}({_COMMA})$",
    rf"^({_NUMBER})°?{_GAP}({_NUMBER})°?$",
    rf"^([-+−]?\d+\.\d+){_GAP}({_NUMBER}){_GAP}{_NUMBER}$",  # with a height
    r"^(\d[^NSEW]*[NSEW])[,;/|\s]*(\d[^NSEW]*[NSEW])$",
    r"^([NSEW] ?\d[^NSEW]*?)[,;/|\s]*([NSEW] ?\d[^NSEW]*)$",
    r"^([-+−]?\d+°.*?)[,;/|\s]+([-+−]?\d+°.*)$",
)
_X, _Y = pl.col("x"), pl.col("y")


def _field(cell: pl.Expr, names: str) -> pl.Expr:
    """A record's value under one of `names`, or null if it has none or several."""
    value = rf""""[^"]*"|'[^']*'|(?:{_COMMA}|{_NUMBER})°?(?: ?[NSEW]\b)?"""
    pattern = rf"""\b_?(?i:{names})(?:["']\s*,|["']?\s*[:=])\s*({value})"""
    found = cell.str.extract(pattern).str.replace(r"""^["'](.*)["']$""", "${1}")
    return pl.when(cell.str.count_matches(pattern) == 1).then(found)


def points_in(cells: pl.Series) -> pl.DataFrame:
    """Each cell's `x` and `y` as text, or null if it holds no point.

    `unordered` marks a bare pair, whose first number is given as `x` but may be the latitude.
    """
    cells = cells.str.replace(_NOT_A_POINT, "").str.replace_all(_WRAPPED, "${1}")
    found = pl.DataFrame({"cell": cells}).with_columns(
        x=pl.lit(None, pl.String), y=pl.lit(None, pl.String), unordered=False
    )

    def fill(
        x: pl.Expr | pl.Series, y: pl.Expr | pl.Series, unordered: pl.Expr | bool = False
    ) -> None:
        nonlocal found
        if not found["cell"].count():
            return
        tried = found.with_columns(a=x, b=y)
        new = pl.col("a").is_not_null() & pl.col("b").is_not_null()
        found = tried.select(
            cell=pl.when(~new).then("cell"),  # no later pattern need look at it
            x=pl.when(new).then("a").otherwise(_X),
            y=pl.when(new).then("b").otherwise(_Y),
            unordered=pl.col("unordered") | (new & unordered),
        )

    cell = pl.col("cell")
    untyped = ~cell.str.contains("(?i)point")  # only GeoJSON's `coordinates` have a fixed order
    for pattern in _POINTS:
        fill(cell.str.extract(pattern, 1), cell.str.extract(pattern, 2), untyped)
    for east, north in _RECORDS:
        fill(_field(cell, east), _field(cell, north))
    if found["cell"].str.contains(_HEX).any():
        shapes = shapes_in(found["cell"].fill_null(""))
        shapes[shapely.get_num_coordinates(shapes) != 1] = None
        fill(*first_corners(shapes))
    # The pair may be in brackets, and then below an address.
    inner = cell.str.replace(r"(?s)^(?:.*\n)?[(\[]\s*(.*?)\s*[)\]]$|^geo:", "${1}")
    found = found.with_columns(inner.str.replace_all(r"""(^|[\s,])["']([-+\d.]+)["']""", "$1$2"))
    for pattern in _PAIRS:
        fill(cell.str.extract(pattern, 1), cell.str.extract(pattern, 2), unordered=True)
    latitude_first = _X.str.contains("[NS]").fill_null(False) & pl.col("unordered")
    return found.select(
        x=pl.when(latitude_first).then(_Y).otherwise(_X),
        y=pl.when(latitude_first).then(_X).otherwise(_Y),
        unordered=pl.col("unordered") & ~_X.str.contains("[NSW]|^E|E$").fill_null(False),
    )


def first_corners(shapes: Shapes) -> tuple[pl.Series, pl.Series]:
    """The x and y of each geometry's first point, as text, or null if it has none."""
    corners, owners = shapely.get_coordinates(shapes, return_index=True)
    owners, firsts = np.unique(owners, return_index=True)
    places = np.full((2, len(shapes)), np.nan)
    places[:, owners] = corners[firsts].T
    x, y = (pl.Series(axis, nan_to_null=True).cast(pl.String) for axis in places)
    return x, y


def is_shape(cells: pl.Series) -> pl.Series:
    """Which cells are written as geometry of any kind."""
    return cells.str.contains(f"{_HEX}|{_SHAPE}")


def shapes_in(cells: pl.Series) -> Shapes:
    """Each cell's geometry, or None."""
    shapes = np.full(len(cells), None)
    binary = cells.str.extract(_HEX)
    is_json = cells.str.starts_with("{")
    # Python prints tuples and single quotes, and some programs quote their numbers.
    json = pl.when(is_json).then(cells).str.replace_many(["'", "(", ")"], ['"', "[", "]"])
    json = json.str.replace_all(r",\s*\]", "]").str.replace_all(f'"({_NUMBER})"', "${1}")
    text = pl.when(~is_json & binary.is_null()).then(pl.lit(cells).str.replace(_SRID, ""))
    texts = pl.select(binary=binary, json=json, text=text)
    readers = shapely.from_wkb, shapely.from_geojson, shapely.from_wkt
    for column, read in zip(texts, readers, strict=True):
        with np.errstate(invalid="ignore"):
            given = column.drop_nulls().to_numpy()
            shapes[column.is_not_null().to_numpy()] = read(given, on_invalid="fix")
    return shapes


def declared_crs(cells: pl.Series) -> str | None:
    """The system that PostGIS's extended WKT or WKB states."""
    codes = cells.str.extract(_SRID).drop_nulls().cast(pl.Int64, strict=False).to_list()
    codes = codes or shapely.get_srid(shapes_in(cells.str.extract(_HEX).drop_nulls())).tolist()
    return next((f"EPSG:{code}" for code in codes if code and code > 0), None)
