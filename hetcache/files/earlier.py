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


def without_rules(value: Any) -> Any:
    """A run's inputs less the key that asks for release 0.1's way to read a map."""
    if isinstance(value, dict):
        kept = {k: v for k, v in value.items() if (k, v) != ("rules", 1) or "sha256" not in value}
        return {key: without_rules(item) for key, item in kept.items()}
    return list(map(without_rules, value)) if isinstance(value, list) else value


def as_described_in(saved: Any, given: Any) -> Any:
    """The inputs `given`, less what release 0.2 did not say of a path-loss function in `saved`."""
    if isinstance(saved, dict) and isinstance(given, dict):
        if "loss_db" in saved and "fingerprint" not in saved:
            return {**saved, "loss_db": given.get("loss_db")}
        return {key: as_described_in(saved.get(key), value) for key, value in given.items()}
    if isinstance(saved, list) and isinstance(given, list) and len(saved) == len(given):
        return list(map(as_described_in, saved, given))
    return given
