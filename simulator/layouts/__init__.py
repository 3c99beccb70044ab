"""The patterns in which a tier's stations can be laid out."""

from dataclasses import fields
from typing import Any

from simulator.errors import InputError, unknown
from simulator.layouts.base import Layout
from simulator.layouts.clustered import Clustered
from simulator.layouts.ginibre import Ginibre
from simulator.layouts.hardcore import HardCore
from simulator.layouts.lattice import Hexagonal, Square
from simulator.layouts.poisson import Poisson
from simulator.units import M2_PER_KM2

LAYOUTS: dict[str, type[Layout]] = {
    "poisson": Poisson,
    "hexagonal": Hexagonal,
    "square": Square,
    "ginibre": Ginibre,
    "hardcore": HardCore,
    "clustered": Clustered,
}
# The keys of a tier that each layout takes.
LAYOUT_KEYS = {name: [field.name for field in fields(kind)[1:]] for name, kind in LAYOUTS.items()}


def layout_owning(key: str) -> str | None:
    """The layout that this key of a tier belongs to, if any."""
    return next((name for name, keys in LAYOUT_KEYS.items() if key in keys), None)


def layout_of(tier: Any) -> Layout:
    """The layout that a tier without sites describes."""
    if not isinstance(tier.layout, str) or tier.layout not in LAYOUTS:
        raise unknown("layout", tier.layout, LAYOUTS)
    own = LAYOUT_KEYS[tier.layout]
    for name, keys in LAYOUT_KEYS.items():
        for key in keys:
            if key in own and getattr(tier, key) is None:
                raise InputError(f"layout {tier.layout!r} needs {key}")
            if key not in own and getattr(tier, key) is not None:
                raise InputError(f"{key} belongs to layout {name!r}: set that layout, or remove it")
    values = (getattr(tier, key) for key in own)
    return LAYOUTS[tier.layout](tier.density_per_km2 / M2_PER_KM2, *values)
