"""Telling one state of the source from another, which the version number cannot."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def fingerprint(*packages: Path) -> str:
    """A digest of the packages' source, the same wherever and on whatever system they are."""
    digest = hashlib.sha256()
    for package in packages:
        for source in sorted(package.rglob("*.py"), key=Path.as_posix):
            if source.stem.isidentifier():  # an editor's lock files and backups are no modules
                digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
