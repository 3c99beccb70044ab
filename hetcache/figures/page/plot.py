"""The map on the page. `page.js` finds its parts by their names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh import models, palettes
from bokeh.models.annotations.legends import ColorBar
from bokeh.plotting import figure

from hetcache.figures.looks import Look, tier_looks
from hetcache.figures.maps import colour_range
from hetcache.figures.style import INK
from hetcache.files.reading.projections import transform
from simulator.arrays import Floats
from validation.deployment import Deployment
from validation.results.maps import Place, StpMap

MERCATOR = "EPSG:3857"  # that of street maps' tiles
MOST_PIXELS = 512  # along a side of a layer
# For each of Matplotlib's markers, Bokeh's and a character like it.
MARKERS = {
    "^": ("triangle", "▲"),
    "D": ("diamond", "◆"),
    "v": ("inverted_triangle", "▼"),
    "P": ("plus", "✚"),
    "X": ("square_x", "☒"),
    "<": ("circle", "●"),
    ">": ("square", "■"),
    "h": ("hex", "⬢"),
    "*": ("star", "★"),
    "p": ("square_pin", "◼"),
}


class Plane(NamedTuple):
    """Between the scenario's metres and the page's coordinates."""

    crs: str | None

    def to_page(self, points_m: Floats) -> Floats:
        return points_m if self.crs is None else transform(points_m, self.crs, MERCATOR)

    def from_page(self, points: Floats) -> Floats:
        return points if self.crs is None else transform(points, MERCATOR, self.crs)


def map_plot(
    result: StpMap,
    deployment: Deployment,
    plane: Plane,
    places: Sequence[Place],
    outlines_m: Sequence[Floats],
) -> tuple[Any, list[Look]]:
    """The plot, and the look of each deployed tier."""
    area = result.scenario.area
    assert area is not None
    edge = plane.to_page(area.outline_m)
    low, high = edge.min(axis=0), edge.max(axis=0)
    axis: Any = "linear" if plane.crs is None else "mercator"
    plot: Any = figure(
        name="map",
        sizing_mode="stretch_both",
        x_axis_type=axis,
        y_axis_type=axis,
        tools="pan,wheel_zoom,zoom_in,zoom_out,reset",
        active_scroll="wheel_zoom",
    )
    plot.js_on_event("mousemove", models.CustomJS(code="showCoordinates(cb_obj)"))
    plot.match_aspect = True
    plot.grid.visible = False
    plot.toolbar.logo = None
    plot.toolbar.active_scroll.zoom_on_axis = False
    plot.xaxis.axis_label = "East (m)" if plane.crs is None else "Longitude (°)"
    plot.yaxis.axis_label = "North (m)" if plane.crs is None else "Latitude (°)"
    plot.add_tile(models.WMTSTileSource(url=""), name="streets", visible=False)
    layers = [
        _layer(plot, result, plane, low, high, gain=gain)
        for gain in (False, True)[: len(result.designs)]
    ]
    for ranges in plot.x_range, plot.y_range:
        ranges.update(renderers=layers, range_padding=0.06)
    for lines, dash in (area.rings_m, "dashed"), (outlines_m, "solid"):
        xs, ys = ([plane.to_page(line)[:, k] for line in lines] for k in (0, 1))
        plot.multi_line(xs, ys, line_color=INK, line_dash=dash)
    looks = _stations(plot, deployment, plane)
    if places:
        x, y = plane.to_page(np.array([place.position_m for place in places])).T
        numbers = [str(n) for n in range(1, len(places) + 1)]
        plot.scatter(
            x, y, size=22, fill_color="white", line_color="#C00000", line_width=2, name="worst"
        )
        plot.text(x, y, numbers, anchor="center", text_color="#C00000", text_font_size="13px")
    return plot, looks


def _layer(
    plot: Any, result: StpMap, plane: Plane, low: Floats, high: Floats, *, gain: bool
) -> Any:
    """The STP or the gain, resampled to the page's coordinates."""
    from scipy.ndimage import map_coordinates

    values = result.gain if gain and result.gain is not None else result.stp
    counts = np.maximum(np.round((high - low) / (high - low).max() * MOST_PIXELS), 1).astype(int)
    steps = (np.stack(np.meshgrid(*map(range, counts)), axis=-1) + 0.5) / counts
    points_m = plane.from_page((low + steps * (high - low)).reshape(-1, 2))
    places = ((points_m - result.bounds_m[:2]) / result.pixel_m - 0.5).T[::-1]
    sums, weights = (
        map_coordinates(own, places, order=1, mode="nearest")
        for own in (np.nan_to_num(values), np.isfinite(values) * 1.0)
    )
    assert result.scenario.area is not None
    inside = result.scenario.area.contains(points_m) & (weights > 0)
    image = (sums / np.where(inside, weights, np.nan)).reshape(counts[::-1]).astype(np.float32)
    least, most = colour_range(values, gain=gain)
    palette = palettes.interp_palette(palettes.RdBu11[::-1], 255) if gain else palettes.Viridis256
    colours = models.LinearColorMapper(palette=palette, low=least, high=most, nan_color="#0000")
    name, title = ("gain", "Gain in STP") if gain else ("stp", "STP")
    (x, y), (width, height) = low, high - low
    layer = plot.image(
        [image], x, y, width, height, color_mapper=colours, name=name, visible=not gain
    )
    bar = ColorBar(color_mapper=colours, title=title, name=f"{name} scale", visible=not gain)
    plot.add_layout(bar, "right")
    plot.add_tools(
        models.HoverTool(renderers=[layer], tooltips=[(title, "@image{0.000}")], visible=False)
    )
    return layer


def _stations(plot: Any, deployment: Deployment, plane: Plane) -> list[Look]:
    scenario = deployment.scenario
    by_name = dict(zip(scenario.tier_names, tier_looks(scenario.tier_names), strict=True))
    looks = [by_name[tier.name] for tier in deployment.tiers]
    renderers = []
    for m, (tier, look) in enumerate(zip(deployment.tiers, looks, strict=True)):
        x, y = plane.to_page(tier.sites.positions_m).T
        stations, azimuths_deg = _sectors(deployment, tier.name)
        # The page's north is true north, which the plane's is only at its middle.
        bearings = np.radians(azimuths_deg)
        ahead = tier.sites.positions_m[stations] + np.column_stack(
            [np.sin(bearings), np.cos(bearings)]
        )
        east, north = (plane.to_page(ahead) if len(ahead) else ahead).T
        angles = np.arctan2(north - y[stations], east - x[stations])
        wedge: Any = {
            "radius_units": "screen",
            "fill_color": "white",
            "fill_alpha": 0.7,
            "line_color": INK,
        }
        plot.wedge(
            x[stations],
            y[stations],
            14,
            angles - 0.35,
            angles + 0.35,
            line_width=0.5,
            name=f"sectors {m}",
            **wedge,
        )
        style: Any = {
            "marker": MARKERS[look.marker][0],
            "fill_color": look.colour,
            "line_color": "white",
        }
        dots = plot.scatter(x, y, size=9, line_width=0.7, name=f"stations {m}", **style)
        dots.nonselection_glyph = None
        dots.selection_glyph = models.Scatter(
            size=18, line_width=2, **style | {"line_color": "#C00000"}
        )
        renderers.append(dots)
    plot.add_tools(models.TapTool(renderers=renderers, visible=False, mode="replace"))
    return looks


def _sectors(deployment: Deployment, name: str) -> tuple[Any, Floats]:
    """The station and the azimuth of each sector whose bearing is known."""
    scenario = deployment.scenario
    m = scenario.tier_names.index(name)
    sites, radio = scenario.tiers[m].sites, scenario.radios[m]
    assert sites is not None
    if sites.sectors is not None and sites.sectors.azimuth_deg is not None:
        aimed = np.isfinite(sites.sectors.azimuth_deg)
        return sites.sectors.station[aimed], sites.sectors.azimuth_deg[aimed]
    count = 0 if radio.azimuth_deg is None else len(sites) * radio.sectors
    sectors = np.arange(count)
    return sectors // radio.sectors, (radio.azimuth_deg or 0) + sectors * (360 / radio.sectors)
