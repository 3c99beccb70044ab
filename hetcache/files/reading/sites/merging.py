"""Which rows of a site list are one station."""

import numpy as np
import polars as pl

from hetcache.files.reading.columns import shown
from hetcache.files.reading.projections import in_space
from simulator.arrays import Floats, Ints
from simulator.errors import InputError

SAME_ID_M = 50.0  # rows with one id that lie this near are one mast
CLOSE_M = 10.0  # other stations this near are warned of
MAX_PAIRS = 20_000_000  # of positions within the merging distance

_CHAINED = 3  # times the merging distance, past which a merged station is warned of


def metres(rows: pl.DataFrame) -> Floats:
    """The rows' positions, such that short distances between them are true."""
    if "lon" in rows.columns:
        return in_space(rows["lon", "lat"].to_numpy())
    return rows["x", "y"].to_numpy()


def first_rows(rows: pl.DataFrame, merge_m: float | None, doubts: list[str]) -> Ints:
    """For each row, the first row of its station.

    Rows at one position are one station. So are rows within `merge_m` of each other or, if that is
    None, rows with one id within 50 m. Both rules carry over from row to row.
    """
    rows = rows.with_row_index("n")
    same = rows.select(pl.col("n").first().over("x", "y")).to_series().to_numpy().astype(np.int64)
    if merge_m is None:
        spots = rows.unique(["id", "x", "y"], keep="first", maintain_order=True)
        spots = spots.filter(pl.col("id").is_duplicated())
        apart = 2 * SAME_ID_M * spots["id"].rank("dense").to_numpy()  # keeps other ids away
        points = np.column_stack([metres(spots), apart])
    else:
        spots = rows.filter(same == np.arange(len(rows)), merge_m > 0)
        points = metres(spots)
    if spots.is_empty():
        return same
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    distance, tree = merge_m or SAME_ID_M, KDTree(points)
    if tree.count_neighbors(tree, distance) > 2 * MAX_PAIRS:
        raise InputError(f"too many rows lie within {distance:g} m of each other; lower `merge_m`")
    pairs = same[spots["n"].to_numpy()[tree.query_pairs(distance, output_type="ndarray")]]
    links = coo_array((np.ones(len(pairs), bool), pairs.T), shape=(len(rows),) * 2)
    groups = csgraph.connected_components(links, directed=False)[1][same]
    _, firsts, group = np.unique(groups, return_index=True, return_inverse=True)
    first, everywhere = firsts[group], metres(rows)
    moved = np.linalg.norm(everywhere - everywhere[first], axis=1)
    if moved.max() > _CHAINED * distance:
        doubts.append(
            f"rows each within {distance:g} m of the next make one station, "
            f"{shown(rows['id'][int(first[moved.argmax()])])}, of places {moved.max():,.0f} m "
            "apart; if they are several, set a smaller `merge_m`"
        )
    return first


def close_doubts(stations: pl.DataFrame) -> list[str]:
    """The doubt about stations so near each other that they may be one mast."""
    from scipy.spatial import KDTree

    points = metres(stations)
    tree = KDTree(points, balanced_tree=False)
    order = tree.indices  # neighbours in turn, which is several times quicker
    distances, others = tree.query(points[order], [2], distance_upper_bound=CLOSE_M * (1 + 1e-9))
    close = np.flatnonzero(np.isfinite(distances[:, 0]))
    if not len(close):
        return []
    n = close[order[close].argmin()]
    first, second = (shown(stations["id"][k]) for k in map(int, (order[n], others[n, 0])))
    return [
        f"{len(close):,} stations stand within {CLOSE_M:g} m of another, such as {first} and "
        f"{second}, {distances[n, 0]:.2g} m apart, and interfere with it. If they are one mast's "
        f"sectors, set merge_m = {CLOSE_M:g}; merge_m = 0 keeps them apart"
    ]
