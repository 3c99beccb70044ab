"""Make the synthetic files of the `city` examples. Run: python tools/make_city.py [FOLDER]

Nothing in them is real: the city lies in the open Atlantic, and the operators are invented.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from hetcache.files.reading.projections import WGS84, transform
from hetcache.files.writing import write_csv
from simulator.arrays import Floats

SEED = 2019
FOLDER = Path(__file__).resolve().parents[1] / "hetcache" / "examples"
PLANE = "+proj=aeqd +lon_0=-30 +lat_0=45 +datum=WGS84 +units=m"

FILES = 1_500
REQUESTS = 20_000
REPORTS = 2_500
DAYS = 28
START_S = 1_704_067_200  # 1 January 2024, UTC


def spaced(points: Floats, count: int, distance: float) -> Floats:
    """The first `count` points that have no earlier point within `distance`."""
    crowded = KDTree(points).query_pairs(distance, output_type="ndarray")[:, 1]
    return np.delete(points, crowded, axis=0)[:count]


def sites(rng: np.random.Generator) -> dict[str, list[object]]:
    """Macro stations that thin out from the centre, and small ones around busy places."""
    busy = rng.normal(0, 2_200, (40, 2))
    groups = [
        ("Aurora Mobile", "macro", spaced(rng.normal(0, 5_000, (2_000, 2)), 360, 350)),
        ("Aurora Mobile", "small", spaced(rng.normal(rng.choice(busy, 900), 300), 300, 50)),
        ("Borealis", "macro", spaced(rng.normal(0, 5_000, (600, 2)), 120, 500)),
    ]
    rows = [
        (operator, kind, *np.round(point, 6))
        for operator, kind, points in groups
        for point in transform(points, PLANE)
    ]
    shuffled = [(f"SYN-{n:04}", *rows[k]) for n, k in enumerate(rng.permutation(len(rows)), 1)]
    names = ("site_id", "operator", "type", "longitude", "latitude")
    return dict(zip(names, map(list, zip(*shuffled, strict=True)), strict=True))


def requests(rng: np.random.Generator) -> dict[str, list[object]]:
    """Zipf requests, in which a third of the files appear on some day and then fade."""
    appeal = rng.permutation(np.arange(1, FILES + 1) ** -0.8)
    fades = rng.random(FILES) < 1 / 3
    release = rng.uniform(-7, DAYS, FILES)
    seconds = np.sort(rng.integers(DAYS * 86_400, size=REQUESTS))
    files = []
    for day, count in enumerate(np.bincount(seconds // 86_400)):
        age = day - release
        weights = appeal * np.where(fades, 4 * (age >= 0) * np.exp(-np.abs(age) / 7), 1)
        files += rng.choice(FILES, count, p=weights / weights.sum()).tolist()
    return {"time": (START_S + seconds).tolist(), "file": [f"syn{n + 1:04}" for n in files]}


def sectors(rng: np.random.Generator, masts: dict[str, list[object]]) -> dict[str, list[object]]:
    """Three sectors on most macro masts, which are taller and tilted less out of town."""
    rows = []
    for site, operator, kind, lon, lat in zip(*masts.values(), strict=True):
        if operator != "Aurora Mobile" or kind != "macro":
            continue
        km = np.hypot(*transform(np.array([(lon, lat)]), WGS84, PLANE)[0]) / 1000
        height, first = round(rng.uniform(20, 32) + km), 10 * rng.integers(12)
        for n in range(rng.choice([2, 3], p=[0.1, 0.9])):
            azimuth = (first + 120 * n + 10 * rng.integers(-1, 2)) % 360
            tilt = max(2, round(rng.normal(9 - 0.6 * km, 1)))
            rows.append((site, lon, lat, azimuth, height, tilt, rng.choice([20, 40, 40, 60])))
    names = ("site_id", "longitude", "latitude", "azimuth", "height_m", "tilt", "power_w")
    return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))


def population(rng: np.random.Generator, masts: dict[str, list[object]]) -> dict[str, list[object]]:
    """A 250 m grid out to 3 km, with most residents near small stations and none in a park."""
    places = np.column_stack([masts["longitude"], masts["latitude"]])
    small = transform(places[np.array(masts["type"]) == "small"], WGS84, PLANE)
    grid = 250.0 * (np.indices((25, 25)).reshape(2, -1).T - 12)
    grid = grid[(np.hypot(*grid.T) <= 3_000) & (np.hypot(*(grid - (900, -1_100)).T) > 600)]
    near = KDTree(small).query_ball_point(grid, 400, return_length=True)
    residents = rng.poisson((150 + 120 * near) * np.exp(-np.hypot(*grid.T) / 4_000))
    lon, lat = np.round(transform(grid, PLANE), 6).T
    return {"longitude": lon.tolist(), "latitude": lat.tolist(), "residents": residents.tolist()}


def reports(rng: np.random.Generator, masts: dict[str, list[object]]) -> dict[str, list[object]]:
    """The five strongest macro stations along a walk, with shadowing that is tied to the ground."""
    ours = (np.array(masts["operator"]) == "Aurora Mobile") & (np.array(masts["type"]) == "macro")
    stations = transform(
        np.column_stack([masts["longitude"], masts["latitude"]])[ours], WGS84, PLANE
    )
    steps = np.cumsum(rng.normal(0, 200, (REPORTS, 2)), axis=0)
    walk = np.abs((steps + 1_200) % 4_800 - 2_400) - 1_200  # reflected at the edges of a square
    waves = rng.normal(0, 1 / 250, (2, len(stations), 8))
    phases = np.tensordot(walk, waves, 1) + rng.uniform(0, 2 * np.pi, waves.shape[1:])
    distances = np.hypot(np.linalg.norm(walk[:, None] - stations, axis=2), 30)
    powers = 3 - 36 * np.log10(distances) + 3 * np.cos(phases).sum(axis=2)
    heard = np.argsort(-powers, axis=1)[:, :5]
    return {
        "report": np.repeat(np.arange(REPORTS) + 1, 5).tolist(),
        "cell": np.array(masts["site_id"])[ours][heard].ravel().tolist(),
        "rsrp_dbm": np.take_along_axis(powers, heard, 1).round().astype(int).ravel().tolist(),
    }


def catalogue(rng: np.random.Generator) -> dict[str, list[object]]:
    """Zipf counts, and log-normal sizes of about 25 MB."""
    counts = rng.poisson(10_000 * np.arange(1, FILES + 1) ** -0.8)
    sizes = 10**5 * np.ceil(rng.lognormal(5, 1, FILES)).astype(int)
    files: list[object] = [f"syn{n + 1:04}" for n in range(FILES)]
    return {"file": files, "requests": counts.tolist(), "bytes": sizes.tolist()}


def main(folder: Path) -> None:
    rng = np.random.default_rng(SEED)
    write_csv(folder / "city_sites.csv", masts := sites(rng))
    write_csv(folder / "city_requests.csv", requests(rng))
    write_csv(folder / "city_sectors.csv", sectors(rng, masts))
    write_csv(folder / "city_population.csv", population(rng, masts))
    write_csv(folder / "city_reports.csv", reports(rng, masts))
    write_csv(folder / "city_catalogue.csv", catalogue(rng))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
