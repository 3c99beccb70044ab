"""KML and KMZ (OGC KML 2.2): a row for each placemark, in whatever folder or file of the KMZ.

GDAL is not used here. It makes each folder a layer and parses the whole file again to read one,
and planners' files often have a folder for each site.
"""

import html
import re
from collections.abc import Iterator
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hetcache.files.reading.document import Document
from hetcache.files.reading.forms.features import as_columns, feature_table, wants_shapes
from hetcache.files.reading.projections import WGS84
from hetcache.files.reading.table import Table
from hetcache.files.reading.text import Decoder
from simulator.errors import InputError

_ROOT = re.compile(
    r"(?s)\s*+(?:<\?.*?\?>\s*+|<!--.*?-->\s*+|<!DOCTYPE[^>]*>\s*+)*+(?=<(\w+:)?kml\b)"
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)""")
# ArcGIS and others write a placemark's fields as a two-column table in its description.
_FIELD = re.compile(r"(?i)<tr[^>]*>\s*<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>\s*</tr>")
_ADVICE = "name the right one with `encoding`"


def read(document: Document) -> Table | None:
    source = document.source
    files = source.members(".kml")
    if _ROOT.match(source.head[:4096].replace(b"\0", b"").decode("ascii", "ignore")):
        files = {"": source.whole()}
    if not files:
        return None
    roots = [_tree(_text(document, content)) for content in files.values()]
    placemarks = [found for root in roots for found in _placemarks(root)]
    targets = (link.findtext(".//href", "") for root in roots for link in root.iter("NetworkLink"))
    if links := sum(unquote(target.strip()) not in files for target in targets):
        problem = f"it links to {links:,} other files, which are not opened"
        if not placemarks:
            raise InputError(f"{problem}; load it in Google Earth and save the places themselves")
        document.doubts.append(problem)
    spell = _shape if wants_shapes(document) else _point
    geometry = [spell(placemark) for placemark, _ in placemarks]
    columns = as_columns([_fields(placemark, folders) for placemark, folders in placemarks])
    return feature_table(document, "KML", geometry, columns, WGS84)


def _text(document: Document, content: bytes) -> str:
    """The text in the encoding that it declares, unless it has been saved again as UTF-8."""
    encoding, declared = document.options.encoding, _DECLARED.match(content)
    try:
        content.decode()
    except UnicodeError:
        if declared and not declared[1].lower().startswith(b"utf"):
            encoding = encoding or declared[1].decode()
    try:
        return "".join(Decoder(content, encoding, _ADVICE, document.doubts).decode([content]))
    except LookupError:
        raise InputError(f"it declares the unknown encoding {encoding!r}; {_ADVICE}") from None


def _tree(text: str) -> Element:
    """The elements, without namespaces, since exports often use prefixes that they do not declare.

    All that comes before the root is left out, so no entity can be defined.
    """
    before = found[0] if (found := _ROOT.match(text)) else ""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, given: builder.start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse("\n" * before.count("\n") + text[len(before) :].rstrip("\0\x1a \r\n"), True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise InputError(f"line {error.lineno:,} is not valid KML: {reason}") from None
    return builder.close()


def _placemarks(root: Element) -> Iterator[tuple[Element, str]]:
    """Each placemark in the file's order, with the names of the folders around it."""
    waiting = [(root, "")]
    while waiting:
        element, folders = waiting.pop()
        if element.tag == "Placemark":
            yield element, folders
            continue
        if element.tag == "Folder":
            folders = f"{folders}/{element.findtext('name', '').strip()}".lstrip("/")[-1000:]
        waiting += [(child, folders) for child in reversed(element)]


def _fields(placemark: Element, folders: str) -> dict[str, str]:
    description = placemark.findtext("description", "")
    table = [tuple(map(html.unescape, pair)) for pair in _FIELD.findall(description)]
    fields = [
        ("name", placemark.findtext("name", "")),
        ("folder", folders),
        *(table or [("description", description)]),
        *((data.get("name", ""), data.findtext("value", "")) for data in placemark.iter("Data")),
        *((data.get("name", ""), data.text or "") for data in placemark.iter("SimpleData")),
    ]
    return {name.strip(): value.strip() for name, value in fields if value.strip()}


def _corners(element: Element) -> str:
    """The longitude,latitude[,height] tuples under `element`, as WKT lists them."""
    tuples = re.sub(r"\s*,\s*", ",", element.findtext(".//coordinates", "")).split()
    # With more than three parts the commas are decimal ones, and the tuple cannot be trusted.
    return ", ".join(" ".join(t.split(",")[:2]) if t.count(",") < 3 else "? ?" for t in tuples)


def _point(placemark: Element) -> str:
    """A placemark's one point, which may have a drawing of its sectors beside it."""
    points = {_corners(point) for point in placemark.iter("Point")}
    return f"POINT ({points.pop()})" if len(points) == 1 else ""


def _shape(placemark: Element) -> str:
    polygons = [
        ", ".join(
            f"({_corners(ring)})"
            for side in ("outerBoundaryIs", "innerBoundaryIs")
            for ring in polygon.iterfind(f"{side}/LinearRing")
        )
        for polygon in placemark.iter("Polygon")
    ]
    return f"MULTIPOLYGON (({'), ('.join(polygons)}))" if polygons else _point(placemark)
