"""The version marks that every saved file carries."""

from typing import Any

from hetcache.version import __version__
from simulator.errors import InputError, check_integer


def stamp(format_number: int) -> dict[str, Any]:
    return {"format": format_number, "version": __version__}


def check_format(found: object, newest: int) -> None:
    """Refuse a file from a later release."""
    if check_integer("format", found, 1, 10**9) > newest:
        raise InputError(
            f"it is saved in format {found}, and hetcache {__version__} reads up to format "
            f"{newest}; upgrade hetcache"
        )
