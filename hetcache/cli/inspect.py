"""`hetcache inspect`."""

import operator
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hetcache.cli import options
from hetcache.cli.drawing import Drawing
from hetcache.cli.options import flag
from hetcache.cli.output import show, wrote
from simulator.errors import InputError
from simulator.report import Report, printable

if TYPE_CHECKING:
    from hetcache.files.reading.requests import RequestCounts
    from hetcache.files.reading.sites import SiteList
    from simulator.model.geography import Sectors

FORMAT = 1
_INIT = "hetcache init city"
_SITES = "hetcache inspect sites city_sites.csv --colour type --figure sites.png"
_REQUESTS = "hetcache inspect requests city_requests.csv --figure popularity.png"

app = typer.Typer(
    help="Show how a site list, a request file or a whole scenario is read.",
    epilog=options.example(_INIT, _SITES),
    no_args_is_help=True,
    rich_markup_mode=None,
)


def _column(name: str, holding: str, zero: str = "") -> Any:
    return flag(name, "COLUMN", f"The column of {holding}: a name, or a number from 1{zero}.")


File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="The file to read. Its format is told from its content."),
]
Where = Annotated[
    list[str] | None,
    flag(
        "--where", "COLUMN=VALUE", "Keep only matching rows; * is any text, !x all but x. Repeats."
    ),
]
Encoding = Annotated[str | None, flag("--encoding", "NAME", "The text encoding, such as cp1250.")]
Separator = Annotated[
    str | None,
    flag("--separator", "TEXT", "What parts the columns: its characters, or tab, space or none."),
]
Decimal = Annotated[str | None, flag("--decimal", "MARK", "The decimal mark, '.' or ','.")]
Header = Annotated[
    int | None, flag("--header", "LINE", "The line that names the columns, or 0 if none does.")
]
Totals = Annotated[
    bool | None,
    typer.Option(
        "--totals/--no-totals", help="Whether the last row is totals.", show_default=False
    ),
]
Sheet = Annotated[str | None, flag("--sheet", "NAME", "The sheet, map layer or JSON key to read.")]


@app.command(epilog=options.example(_INIT, _SITES))
def sites(
    context: typer.Context,
    file: File,
    where: Where = None,
    x: Annotated[str | None, _column("--x", "longitudes or eastings")] = None,
    y: Annotated[str | None, _column("--y", "latitudes or northings")] = None,
    coordinates: Annotated[str | None, _column("--coordinates", "both coordinates")] = None,
    order: Annotated[
        str | None, flag("--order", "ORDER", "The order in --coordinates: lat,lon or lon,lat.")
    ] = None,
    id: Annotated[str | None, _column("--id", "station ids", "; 0 numbers them")] = None,
    crs: Annotated[
        str | None,
        flag(
            "--crs", "CODE", "The coordinate system, such as EPSG:2154, or local for plain metres."
        ),
    ] = None,
    merge_m: Annotated[
        float | None, flag("--merge-m", "METRES", "Take rows within this distance as one station.")
    ] = None,
    azimuth: Annotated[str | None, _column("--azimuth", "sectors' bearings")] = None,
    height: Annotated[str | None, _column("--height", "antennas' heights")] = None,
    tilt: Annotated[str | None, _column("--tilt", "downward tilts")] = None,
    power: Annotated[str | None, _column("--power", "transmit powers")] = None,
    power_unit: Annotated[
        str | None, flag("--power-unit", "UNIT", "The unit of --power: dBm, dBW or W.")
    ] = None,
    cache: Annotated[str | None, _column("--cache", "each station's own capacity")] = None,
    cell: Annotated[str | None, _column("--cell", "cell ids, for measurements")] = None,
    rules: Annotated[
        int | None, flag("--rules", "N", "1 reads the list as release 0.1 did. Default: 2.")
    ] = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header: Header = None,
    totals: Totals = None,
    sheet: Sheet = None,
    figure: options.FigureFile = None,
    colour: Annotated[
        str | None, flag("--colour", "COLUMN", "Colour the figure's stations by this.", "--color")
    ] = None,
    labels: options.Labels = None,
    width: options.Width = None,
    as_json: options.Json = False,
) -> None:
    """Show a site list's stations and sectors. Each reading flag is also a key of `sites`."""
    from hetcache.files.reading.options import SiteOptions
    from hetcache.files.reading.sites import read_sites
    from simulator.keys import keys_in

    _check_figure(figure, file)
    if colour is not None and figure is None:
        raise InputError("--colour belongs to a figure: add --figure FILE")
    drawing = Drawing(figure, labels, width)
    keys = _given({**context.params, "where": _conditions(where)}, keys_in(SiteOptions))
    found = read_sites(file, colour=colour, **keys)
    data: dict[str, Any] = {"rows": found.rows, "stations": found.stations, "bounds": found.bounds}
    rows = [(side, f"{value:.8g}") for side, value in found.bounds.items()]
    title = f"{file}: {found.stations:,} stations from {found.rows:,} rows"
    notes: list[str] = []
    if found.sectors is not None:
        more, notes = _sectors(found.sectors, found.stations)
        data |= more
    if found.cache is not None:
        own = found.cache[found.cache >= 0]
        data["cache"] = {"stations": len(own), "min": int(own.min()), "max": int(own.max())}
        notes.append(f"Own caches: at {len(own):,} stations, {own.min():,.0f} to {own.max():,.0f}.")
    table = Report(title, ("bound", "metres" if found.degrees is None else "degrees"), rows, notes)
    _report("sites", file, keys, found, {**data, "crs": found.crs}, table, as_json)
    if figure is not None:
        from hetcache.figures.inspection import MAP_INCHES, draw_sites
        from hetcache.figures.style import new_figure

        inches = MAP_INCHES + 0.5 * bool(colour)
        drawing.write(lambda: draw_sites(found, ax=new_figure(height=inches)[1][0]).figure, figure)
        wrote(figure)


@app.command(epilog=options.example(_INIT, _REQUESTS))
def requests(
    context: typer.Context,
    file: File,
    where: Where = None,
    item: Annotated[str | None, _column("--item", "file ids")] = None,
    count: Annotated[str | None, _column("--count", "counts", "; 0 for one a row")] = None,
    time: Annotated[str | None, _column("--time", "times", "; 0 for the lines' order")] = None,
    size: Annotated[str | None, _column("--size", "each file's bytes")] = None,
    date_format: Annotated[
        str | None,
        flag(
            "--date-format",
            "TEXT",
            "How dates are written: day-first, month-first, or like %d/%m/%Y.",
        ),
    ] = None,
    combine: Annotated[
        str | None,
        flag("--combine", "RULE", "If an id has several counts, take their sum or the latest."),
    ] = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: Decimal = None,
    header: Header = None,
    totals: Totals = None,
    sheet: Sheet = None,
    top: Annotated[
        int, typer.Option("--top", metavar="N", min=1, help="How many files to list.")
    ] = 10,
    figure: options.FigureFile = None,
    labels: options.Labels = None,
    width: options.Width = None,
    as_json: options.Json = False,
) -> None:
    """Count a log or a count table. Each reading flag is also a key of [popularity]."""
    from hetcache.files.reading.options import RequestOptions
    from hetcache.files.reading.requests import read_requests
    from hetcache.zipf_fit import fit_zipf
    from simulator.keys import keys_in

    _check_figure(figure, file)
    drawing = Drawing(figure, labels, width)
    keys = _given({**context.params, "where": _conditions(where)}, keys_in(RequestOptions))
    found = read_requests(file, in_order=True, **keys)  # as a scenario reads it
    fit = fit_zipf(found.counts.astype(float))
    most = zip(found.files[:top], found.counts[:top].tolist(), strict=True)
    data: dict[str, Any] = {
        "requests": found.requests,
        "files": len(found.files),
        "top": [{"file": name, "count": number} for name, number in most],
        "zipf": {"exponent": fit.exponent, "distance": fit.distance},
    }
    headings = ["file", "count", "share"]
    rows = [
        [own["file"], f"{own['count']:,.15g}", f"{own['count'] / found.requests:.2%}"]
        for own in data["top"]
    ]
    notes = [
        f"Zipf fit: exponent {fit.exponent:.3f}. It gives the share of the top k files, "
        f"for any k, to within {100 * fit.distance:.1f} percentage points."
    ]
    if found.sizes is not None:
        sizes = found.sizes.tolist()
        data["bytes"] = sum(map(operator.mul, found.counts.tolist(), sizes))
        data["library_bytes"] = sum(sizes)
        data["unsized_files"] = found.unsized
        headings.append("bytes")
        for own, row, file_bytes in zip(data["top"], rows, sizes, strict=False):
            own["bytes"] = file_bytes
            row.append(f"{file_bytes:,}")
        notes.append(
            f"Bytes: {data['bytes']:,.0f} requested, and {sum(sizes):,} in the library. Files have "
            f"{min(sizes):,} to {max(sizes):,}. Files left out with no size: {found.unsized:,}."
        )
    total = f"{found.requests:,} requests" if isinstance(found.requests, int) else "weights"
    table = Report(f"{file}: {total} for {len(found.files):,} files", headings, rows, notes)
    _report("requests", file, keys, found, data, table, as_json)
    if figure is not None:
        from hetcache.figures.inspection import draw_popularity
        from hetcache.figures.style import new_figure

        drawing.write(lambda: draw_popularity(found, ax=new_figure()[1][0]).figure, figure)
        wrote(figure)


@app.command(epilog=options.example("hetcache inspect scenario city-3gpp"))
def scenario(
    name: options.ScenarioName, settings: options.Settings = None, as_json: options.Json = False
) -> None:
    """Show what a scenario's files gave: stations, the area, people, the library, measurements."""
    from hetcache.files.formats import stamp
    from hetcache.files.scenarios import describe
    from hetcache.files.scenarios.summary import summary

    loaded = options.scenario_of(name, settings)
    facts, lines = summary(loaded)
    inputs = {"command": "inspect scenario", "scenario": describe(loaded)}
    show(
        as_json,
        {**stamp(FORMAT), **facts, "inputs": inputs},
        "\n".join([str(loaded), "", *map(printable, lines)]),
    )


def _sectors(sectors: "Sectors", stations: int) -> tuple[dict[str, Any], list[str]]:
    """The sectors' number and the range of each column, as JSON's keys and in words."""
    import numpy as np

    data: dict[str, Any] = {}
    notes = []
    if sectors.azimuth_deg is not None:
        omni = int(np.isnan(sectors.azimuth_deg).sum())
        data = {"sectors": len(sectors), "omnidirectional": omni}
        notes.append(
            f"Sectors: {len(sectors):,}, of which {omni:,} are omnidirectional. A station has "
            f"{len(sectors) / stations:.1f} on average, and at most "
            f"{np.bincount(sectors.station).max()}."
        )
    for key, unit in (("height_m", " m"), ("tilt_deg", "° down"), ("power_dbm", " dBm")):
        if not np.isnan(values := getattr(sectors, key)).all():
            low, middle, high = np.nanquantile(values, [0, 0.5, 1]).tolist()
            data[key] = {"min": low, "median": middle, "max": high}
            name = key.partition("_")[0].capitalize()
            notes.append(f"{name}s: {low:.4g} to {high:.4g}{unit}, with a median of {middle:.4g}.")
    return data, notes


def _conditions(pairs: list[str] | None) -> dict[str, list[Any]] | None:
    """The keys of `where`. A column that repeats may have any of its values."""
    conditions: dict[str, list[Any]] = {}
    for pair in pairs or ():
        ((column, value),) = options.parsed("--where", [pair]).items()
        values = value if isinstance(value, list) else ["null" if value is None else value]
        conditions.setdefault(column, []).extend(values)
    return conditions or None


def _given(flags: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: flags[key] for key in keys if flags[key] is not None}


def _check_figure(figure: Path | None, file: Path) -> None:
    from hetcache.files.writing import FIGURE_SUFFIXES

    options.check_outputs([(figure, FIGURE_SUFFIXES)], inputs=[file])


def _report(
    kind: str,
    file: Path,
    keys: dict[str, Any],
    found: "SiteList | RequestCounts",
    data: dict[str, Any],
    table: Report,
    as_json: bool,
) -> None:
    from hetcache.files.formats import stamp

    whole = {
        **stamp(FORMAT),
        **data,
        "skipped": found.skipped,
        "skipped_lines": [line._asdict() for line in found.skipped_lines],
        "notes": found.notes,
        "warnings": found.doubts,
        "inputs": {"command": f"inspect {kind}", "file": file, **keys},
    }
    notes = [*table.notes, *found.notes, f"Skipped rows: {found.skipped:,}."]
    show(as_json, whole, replace(table, notes=notes).text())
