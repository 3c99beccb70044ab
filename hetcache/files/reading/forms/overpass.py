"""OpenStreetMap's Overpass JSON: a row for each element, with its tags as the other columns."""

import re
from collections import Counter

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.features import Texts, feature_table, wants_shapes
from hetcache.files.reading.forms.records import cell, is_json, member, values_at
from hetcache.files.reading.json_text import parse
from hetcache.files.reading.projections import WGS84
from hetcache.files.reading.table import Table
from simulator.errors import InputError

_ELEMENTS = re.compile(r'"elements"\s*:\s*\[')
_KINDS = re.compile(r'"osm3s"|"type"\s*:\s*"(node|way|relation)"')
_MOST_TAGS = 50  # the commonest ones are columns, with any other that a key names


def read(document: Document) -> Table | None:
    if not (is_json(document) and _ELEMENTS.search(document.start)):
        return None
    if not _KINDS.search(document.start) or getattr(document.options, "rules", None) == 1:
        return None
    if wants_shapes(document):
        raise InputError("Overpass JSON gives only sites; export areas from it as GeoJSON")
    root = parse(document.whole)
    if remark := cell(*values_at([root], ("remark",))):
        document.doubts.append(f"the server's answer may be incomplete: it says {remark!r}")
    elements = [e for e in member(root, "elements", list) if isinstance(e, dict)]
    corners = {cell(node) for element in elements for node in member(element, "nodes", list)}
    members = [part for element in elements for part in member(element, "members", list)]
    corners.update(map(cell, values_at(members, ("ref",))))
    elements = [e for e in elements if "tags" in e or cell(e.get("id")) not in corners]
    tags = [member(element, "tags", dict) for element in elements]
    columns: dict[str, Texts] = {k: [cell(e.get(k)) for e in elements] for k in ("id", "type")}
    asked = document.vocabulary.was_asked
    for rank, (key, _) in enumerate(Counter(key for given in tags for key in given).most_common()):
        name = cell(f"tags.{key}" if key in columns or asked(f"tags.{key}") else key)
        if rank < _MOST_TAGS or asked(name):
            columns[name] = [cell(given.get(key)) for given in tags]
    spots = (member(element, "center", dict) or element for element in elements)
    points = [f"POINT ({cell(spot.get('lon'))} {cell(spot.get('lat'))})" for spot in spots]
    table = feature_table(document, "Overpass JSON", points, columns, WGS84)
    table.roles = {**table.roles, "id": 2}
    return table
