"""Users' tables, read as they were saved: request logs, count tables and site lists."""

from hetcache.files.reading import forks  # noqa: F401 (it must see whether Polars was loaded before us)
