"""The public face of maps of the STP."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from hetcache.files.writing import FIGURE_SUFFIXES, PathLike, check_writable
from hetcache.running import running
from simulator.errors import InputError, InputWarning, check_type, import_extra
from simulator.model.fitting import fit
from simulator.model.scenario import Scenario
from simulator.runtime.runner import Runner
from simulator.runtime.seeds import Rng
from validation.choices import AnyDesign, Designs, budget_doubts, choose, make_all
from validation.results import maps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAP_SUFFIXES = (".html", ".tif", ".tiff", ".csv", *FIGURE_SUFFIXES)


class StpMap(maps.StpMap):
    __doc__ = maps.StpMap.__doc__

    def _repr_html_(self) -> str:
        from hetcache.figures.page import in_a_frame

        try:
            return in_a_frame(self)
        except ImportError:
            return super()._repr_html_()


def map_stp(
    scenario: AnyScenario,
    design: AnyDesign = "optimal",
    *,
    against: AnyDesign | None = None,
    rng: Rng = None,
    threads: int | None = None,
) -> StpMap:
    """Work out a design's STP across a map's area, and its gain over the design `against`.

    Each is a design or a method. In a notebook the result shows as a page that can be explored.

    Examples
    --------
    >>> found = map_stp("city", "optimal", against="most-popular", rng=1)
    >>> found.stp.shape == found.gain.shape
    True
    """
    designs = [design] if against is None else [design, against]
    scenario = as_saved(load_scenario(scenario), designs)
    with running({}, rng, threads, None, None, progress=False) as (seed, runner):
        return mapped(scenario, designs, seed, runner)


def mapped(scenario: Scenario, designs: Designs, seed: int, runner: Runner) -> StpMap:
    from validation.planning import check_mappable, map_doubts, map_pixels

    area = check_mappable(scenario)
    doubts = tuple(map_doubts(scenario))
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    made = make_all(scenario, choose(designs, None), seed, runner)
    name, against = [*made, None][:2]
    fitted = [fit(design, scenario) for design in made.values()]
    return StpMap(
        name=str(name),
        against=against,
        **map_pixels(scenario, fitted, seed, runner)._asdict(),
        bounds_m=area.bounds_m,
        crs=area.plane,
        seed=seed,
        assumptions=(*doubts, *budget_doubts(made)),
        scenario=scenario,
        designs=fitted,
    )


def draw_map(
    scenario: AnyScenario | StpMap,
    design: AnyDesign = "optimal",
    *,
    against: AnyDesign | None = None,
    outlines: PathLike | None = None,
    rng: Rng = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw a design's STP across a map's area, or its gain over the design `against`.

    The arguments are those of `map_stp`, or its result alone. `outlines` is a file of polygons to
    draw on the map.

    Examples
    --------
    >>> import hetcache
    >>> hetcache.draw_map("city", "optimal", against="most-popular", rng=1).get_title()
    'optimal against most-popular'
    """
    from hetcache.figures.maps import map_panel
    from hetcache.files.stp_maps import outlines_of

    if not isinstance(scenario, StpMap):
        scenario = map_stp(scenario, design, against=against, rng=rng)
    elif design != "optimal" or against is not None:
        raise InputError("the result of map_stp has its designs already; give no others")
    assert scenario.scenario.area is not None
    return map_panel(scenario, outlines_of(outlines, scenario.scenario.area), ax)


def save_map(
    result: StpMap,
    path: PathLike,
    *,
    outlines: PathLike | None = None,
    tiles: str | None = None,
    credit: str | None = None,
) -> Path:
    """Write a map as a page (.html), a GeoTIFF (.tif), a table of pixels (.csv) or a figure.

    Parameters
    ----------
    result : StpMap
    path : path
        A page needs the extra `html`, and a GeoTIFF the extra `gis`. The GeoTIFF's first band is
        the STP, and its second the gain.
    outlines : path, optional
        A file of polygons, such as districts, to draw on a page or a figure.
    tiles, credit : str, optional
        The address of the page's street map, with {z}, {x} and {y}, and whom to credit for it. By
        default OpenStreetMap's. Nothing is requested until the reader switches it on.

    Examples
    --------
    >>> save_map(map_stp("city", "most-popular", rng=1), "stp.csv").name
    'stp.csv'
    """
    check_type(result, StpMap, "`map_stp` returns one, and the path comes after it")
    return map_writer(result.scenario, path, outlines, tiles, credit)(result)


def map_writer(
    scenario: Scenario,
    path: PathLike,
    outlines: PathLike | None,
    tiles: str | None,
    credit: str | None,
    write_figure: Callable[[Callable[[], Any], Path], object] | None = None,
) -> Callable[[StpMap], Path]:
    """What writes a map to this path. Whatever would stop it is raised now."""
    from hetcache.files import stp_maps
    from validation.planning import check_mappable

    area = check_mappable(scenario)
    target = check_writable(path, MAP_SUFFIXES)
    kind = target.suffix.lower()
    streets = stp_maps.streets_of(tiles, credit, area, is_page=kind == ".html")
    if kind == ".html":
        import_extra("bokeh", "html", "a page")
    elif kind.startswith(".tif"):
        import_extra("rasterio", "gis", "a GeoTIFF")
    lines = stp_maps.outlines_of(outlines, area, drawn=kind in (".html", *FIGURE_SUFFIXES))

    def write(result: StpMap) -> Path:
        if kind == ".html":
            from hetcache.figures.page import page

            stp_maps.write_page(target, page(result, lines, streets))
        elif kind == ".csv":
            stp_maps.write_table(target, result)
        elif kind.startswith(".tif"):
            stp_maps.write_geotiff(target, result)
        else:
            from hetcache.figures.maps import map_figure
            from hetcache.figures.style import save_figure

            save = write_figure or (lambda draw, path: save_figure(draw(), path))
            save(lambda: map_figure(result, lines), target)
        return target

    return write
