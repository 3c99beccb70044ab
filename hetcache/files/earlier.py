"""All that only serves the files of earlier releases."""

from collections.abc import Mapping
from typing import Any


def site_digest(design: Mapping[str, Any], tier: str) -> str | None:
    """The SHA-256 of a tier's site list, which is all that a released design knows of places."""
    try:
        tiers = design["inputs"]["scenario"]["tier"]
        return next(keys["sites"]["sha256"] for keys in tiers if keys["name"] == tier)
    except (LookupError, TypeError, StopIteration):
        return None
