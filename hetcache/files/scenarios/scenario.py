"""The public Scenario. It puts site lists on one map, warns of slips, and reads as a table."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from hetcache.files.scenarios.mapping import is_site_list, join
from simulator.arrays import assign
from simulator.fingerprints import name_of
from simulator.keys import given_in, keys_in
from simulator.model import scenario as model
from simulator.model.channel import Propagation
from simulator.model.slips import warn_of_slips
from simulator.model.storage import capacity_of
from simulator.model.tier import Tier
from simulator.report import Report, Reported
from simulator.units import bytes_text


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario(model.Scenario, Reported):
    """Everything that a design is made for and a simulation runs on.

    Parameters
    ----------
    tiers : sequence of Tier
    channel : Channel
    popularity : Popularity
    user_density_per_km2 : float, optional
        With `load`, the requests under way at one moment. Without, it changes no probability:
        only how many users share one drop of the network.
    load : Load, optional
        By default every station transmits, however many users it has.
    area : Area, optional
        Where the users are. A scenario with `sites` needs one. With site lists from `read_sites`
        it may be keys of [users], such as `{"area_file": "district.geojson"}`.
    user_height_m : float, optional
        By default 0, or 1.5 outdoors in the 3GPP models.
    indoor_share, high_loss_share : float, optional
        In the 3GPP models: the users indoors, and those of them behind high-loss walls.
    hotspots : mapping, optional
        Such as `{"tier": "small", "radius_m": 50, "share": 0.6}`: this share of the users stand
        at Gaussian offsets from that tier's stations.
    measurements : Measurements, or an array of samples by stations in dBm, optional
        Measured powers, in place of the channel and the users.
    source : mapping
        The keys that the scenario was loaded from, which results repeat.

    Examples
    --------
    >>> from hetcache import Channel, Popularity, Tier
    >>> macro = Tier(name="macro", density_per_km2=1, power_dbm=46, sir_threshold_db=0,
    ...              cache_size=5)
    >>> Scenario(tiers=[macro], channel=Channel(4), popularity=Popularity.zipf(50, 0.8)).tier_names
    ('macro',)
    """

    def __post_init__(self) -> None:
        tiers = list(self.tiers)
        sites = {t.name: t.sites for t in tiers if isinstance(t, Tier) and t.sites is not None}
        if any(map(is_site_list, sites.values())):
            placed, area = join(sites, self.area, self.measurements is not None)
            tiers = [replace(t, sites=placed[t.name]) if t.sites else t for t in tiers]
            assign(self, area=area)
        assign(self, tiers=tiers)
        super().__post_init__()
        warn_of_slips(self)

    def _report(self) -> list[Report]:
        return [scenario_report(self)]


def scenario_report(scenario: model.Scenario) -> Report:
    rows = [
        [
            tier.name,
            f"{len(tier.sites):,} sites" if tier.sites else _name(tier.layout),
            "-" if scenario.measurements else f"{density:.4g}",
            f"{tier.power_dbm:g}",
            f"{tier.sir_threshold_db:g}",
            _capacity(tier),
        ]
        for tier, density in zip(scenario.tiers, scenario.densities_per_km2, strict=True)
    ]
    channel = scenario.channel
    fading = (
        "Rayleigh fading" if channel.nakagami_m == 1 else f"Nakagami m = {channel.nakagami_m:g}"
    )
    sizes = scenario.popularity.sizes
    in_all = "" if sizes is None else f" of {bytes_text(sizes.sum())} in all"
    facts = [
        f"{len(scenario.popularity):,} files{in_all}",
        _name(channel.path_loss or ""),
        f"path-loss exponent {channel.path_loss_exponent:g}" if channel.path_loss_exponent else "",
        f"{channel.frequency_ghz:g} GHz" if channel.frequency_ghz else "",
        "no fading" if channel.fading == "none" else fading,
        f"{channel.shadowing_db:g} dB of shadowing" if channel.shadowing_db else "",
        "" if channel.noise_dbm is None else f"noise at {channel.noise_dbm:g} dBm",
        f"users on {scenario.area.km2:.4g} km²" if scenario.area else "",
    ]
    if measured := scenario.measurements:
        facts[1:] = [f"{len(measured):,} measured samples"]
    if hotspots := scenario.hotspots:
        facts.append(f"{hotspots.share:.0%} of users around {hotspots.tier}")
    header = ["Tier", "Layout", "Per km²", "Power (dBm)", "Threshold (dB)", "Cache"]
    radio = [*keys_in(Propagation), "height_m", "bias_db", "antenna"]
    own = {tier.name: _spelt(tier, radio) for tier in scenario.tiers}
    notes = [f"{name}: {keys}" for name, keys in own.items() if keys]
    return Report("Scenario: " + ", ".join(filter(None, facts)), header, rows, notes, labels=2)


def _capacity(tier: Tier) -> str:
    text = "{:,.0f}".format if tier.cache_bytes is None else bytes_text
    if tier.sites is None or tier.sites.cache is None:
        return text(capacity_of(tier))
    capacities = np.nan_to_num(tier.sites.cache, nan=capacity_of(tier))
    return f"{text(capacities.min())} to {text(capacities.max())}"


def _spelt(part: object, names: Container[str]) -> str:
    """Those of these keys that `part` gives, with their values."""
    words = []
    for name, value in given_in(part).items():
        if name in names and (table := keys_in(type(part))[name].table):
            words.append(f"{name} ({_spelt(value, keys_in(table))})")
        elif name in names:
            text = f"{value:g}" if isinstance(value, float) else _name(value)
            words.append(f"{name} {text}")
    return ", ".join(words)


def _name(value: object) -> str:
    return str(value) if isinstance(value, str | int) else name_of(value)
