"""The patterns in which a tier's stations can be laid out."""

from dataclasses import replace
from typing import Any

from simulator.families import Family
from simulator.fingerprints import name_of
from simulator.keys import given_in
from simulator.layouts.base import Layout
from simulator.layouts.clustered import Clustered
from simulator.layouts.function import OwnLayout
from simulator.layouts.ginibre import Ginibre
from simulator.layouts.hardcore import HardCore
from simulator.layouts.lattice import Hexagonal, Square
from simulator.layouts.poisson import Poisson
from simulator.units import M2_PER_KM2

LAYOUTS: Family[Layout] = Family(
    "layout",
    Layout,
    {
        "poisson": Poisson,
        "hexagonal": Hexagonal,
        "square": Square,
        "ginibre": Ginibre,
        "hardcore": HardCore,
        "clustered": Clustered,
    },
    wrapper=OwnLayout,
)


def layout_of(tier: Any) -> Layout:
    """The layout that a tier without sites describes."""
    given = given_in(tier)
    own = {key: given[key] for key in sorted(LAYOUTS.keys_of_others()) if key in given}
    density = {"density_per_m2": tier.density_per_km2 / M2_PER_KM2}
    layout = LAYOUTS.make(tier.layout, own, density)
    return replace(layout, **density) if layout is tier.layout else layout


def layout_name(tier: Any) -> str:
    return tier.layout if isinstance(tier.layout, str) else name_of(tier.layout)
