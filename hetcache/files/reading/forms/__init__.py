"""The file forms. A form is told by its content, so a file's name does not matter."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from hetcache.files.reading.columns import Vocabulary
from hetcache.files.reading.document import Document
from hetcache.files.reading.doubts import name_of
from hetcache.files.reading.forms import (
    access_log,
    delimited,
    frames,
    geojson,
    json_lines,
    kml,
    layers,
    oracle_general,
    overpass,
    parquet,
    records,
    squid,
    w3c_log,
    workbook,
)
from hetcache.files.reading.forms.frames import FileOrFrame
from hetcache.files.reading.options import TableOptions
from hetcache.files.reading.source import open_source
from hetcache.files.reading.table import Table
from simulator.errors import InputError as InputError
from simulator.errors import located
from simulator.errors import unknown as unknown

# Each reader returns None for a file that is not of its form. They are tried in this order.
FORMS: tuple[Callable[[Document], Table | None], ...] = (
    layers.read,
    kml.read,
    workbook.read,
    parquet.read,
    oracle_general.read,
    geojson.read,
    overpass.read,
    json_lines.read,
    records.read,
    w3c_log.read,
    squid.read,
    access_log.read,
    delimited.read,
)


@contextmanager
def open_table(path: FileOrFrame, options: TableOptions, vocabulary: Vocabulary) -> Iterator[Table]:
    """The table in a file or a data frame. Any InputError raised inside names the file."""
    if not isinstance(path, str | os.PathLike):
        with located(name_of(path)):
            yield frames.table_of(path)
        return
    with located(path), open_source(path) as source:
        document = Document(source, options, vocabulary)
        table = next(filter(None, (read(document) for read in FORMS)))
        table.storage, table.doubts = document.storage, document.doubts
        yield table
