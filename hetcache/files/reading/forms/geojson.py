"""GeoJSON (RFC 7946), whole or with a feature on each line (RFC 8142)."""

import json
import re
from typing import Any

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.features import as_columns, feature_table, wants_shapes
from hetcache.files.reading.forms.records import cell, member
from hetcache.files.reading.json_text import parse, without_preamble
from hetcache.files.reading.projections import WGS84
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_FEATURE = re.compile(r'"type"\s*:\s*"Feature(Collection)?"')
_POINT = re.compile(r'"type"\s*:\s*"Point"')
_LINES = re.compile(r"(\{[^\r\n]*\}),?\s*[\r\n]\s*\{")
_BARE = re.compile(r'\{[^{]*"type"\s*:\s*"((Multi)?(Point|Polygon)|GeometryCollection)"')
_RECORD_MARK = "\x1e"


def read(document: Document) -> Table | None:
    start = without_preamble(document.start.replace(_RECORD_MARK, " "))
    if document.options.separator is not None or not start.startswith(("{", "[")):
        return None
    lines = _LINES.match(start)
    first = lines[1] if lines else start
    is_feature = _FEATURE.search(first) or (_POINT.search(first) and '"properties"' in first)
    if not (is_feature or (wants_shapes(document) and _BARE.match(first))):
        return None
    if lines and not _has_geometry(_features(_by_line(first)[0])):
        return None  # records of another kind, with a feature somewhere inside
    text = document.whole.replace(_RECORD_MARK, " ")
    roots = _by_line(text) if lines else [parse(text)]
    features = [feature for root in roots for feature in _features(root)]
    if not _has_geometry(features):
        return None
    spell = json.dumps if wants_shapes(document) else _point
    geometry = [
        spell(g) if (g := member(feature, "geometry", dict)) else "" for feature in features
    ]
    columns = as_columns([member(feature, "properties", dict) for feature in features])
    ids = [cell(feature.get("id")) if isinstance(feature, dict) else "" for feature in features]
    if any(ids) and "id" not in columns:
        columns = {"id": ids, **columns}
    crs = cell(member(member(roots[0], "crs", dict), "properties", dict).get("name")) or WGS84
    form = "GeoJSON" if len(roots) == 1 else "GeoJSON, a feature on each line"
    return feature_table(document, form, geometry, columns, crs)


def _by_line(text: str) -> list[Any]:
    roots = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        try:
            if without_preamble(line):
                roots.append(parse(line.rstrip().removesuffix(",")))
        except InputError as error:
            raise InputError(str(error).replace("line 1", f"line {number:,}", 1)) from None
    return roots


def _features(root: object) -> list[Any]:
    if isinstance(root, dict):
        bare = "coordinates" in root or "geometries" in root
        root = root.get("features", [{"geometry": root} if bare else root])
    return root if isinstance(root, list) else []


def _has_geometry(features: list[Any]) -> bool:
    return any(isinstance(feature, dict) and "geometry" in feature for feature in features)


def _point(geometry: dict[str, Any]) -> str:
    point = geometry.get("coordinates")
    if geometry.get("type") == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        point = point[0]
    if not isinstance(point, list) or [type(axis) for axis in point[:2]] != [str, str]:
        return ""
    return f"POINT ({point[0]} {point[1]})"
