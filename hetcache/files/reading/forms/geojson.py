"""GeoJSON: a row for each point, with its feature's properties as the other columns."""

import re
from typing import Any

import polars as pl

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.records import cell, is_json, keys_of, table_of
from hetcache.files.reading.json_text import parse
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_FEATURE = re.compile(r'"type"\s*:\s*"(Feature(Collection)?|Point)"')


def read(document: Document) -> Table | None:
    if not is_json(document) or not _FEATURE.search(document.start):
        return None
    root = parse(document.whole())
    features = root.get("features", [root]) if isinstance(root, dict) else root
    if not isinstance(features, list) or not any(_member(f, "geometry") for f in features):
        raise InputError("the GeoJSON holds no features with a geometry")
    properties = [_member(feature, "properties") for feature in features]
    keys = keys_of(properties)
    points = [_point(_member(feature, "geometry")) for feature in features]
    ids = [cell(feature.get("id")) if isinstance(feature, dict) else "" for feature in features]
    own_ids = ["id"] if any(ids) and "id" not in keys else []
    rows = [
        [*point, *[name] * len(own_ids), *map(values.get, keys)]
        for point, name, values in zip(points, ids, properties, strict=True)
    ]
    table = table_of(["geometry x", "geometry y", *own_ids, *keys], rows, "Form: GeoJSON.")
    table.skips.unit = "feature"
    no_point = pl.col("cells").list.first() == ""
    kept = [table.skips.drop(block, no_point, "not a point") for block in table.blocks]
    table.blocks = (block for block in kept if len(block))
    table.roles = {"x": 0, "y": 1}
    table.crs = cell(_member(_member(root, "crs"), "properties").get("name")) or "EPSG:4326"
    return table


def _member(value: object, key: str) -> dict[str, Any]:
    member = value.get(key) if isinstance(value, dict) else None
    return member if isinstance(member, dict) else {}


def _point(geometry: dict[str, Any]) -> list[object]:
    point = geometry.get("coordinates")
    if geometry.get("type") == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        point = point[0]
    valid = isinstance(point, list) and len(point) >= 2 and all(map(cell, point[:2]))
    return point[:2] if isinstance(point, list) and valid else [None, None]
