"""Which holder of a file a user at each spot would choose, by the scenario's own radio.

Levels are the radio's: the base-2 logarithm of a mean power, here with the tier's bias.
"""

from dataclasses import replace

import numpy as np

from simulator.arrays import Floats, Ints
from simulator.engines.drop import Drop
from simulator.model.geography import Sectors
from simulator.radio.surroundings import OPEN
from simulator.radio.tables import GROUND_M, path_table
from simulator.units import LEVELS_PER_DB


class Powers:
    """The mean powers of a drop's stations. `tiers` are those that may hold the file."""

    def __init__(self, drop: Drop, tiers: Ints) -> None:
        self.drop, self.tiers, self.radios = drop, tiers.tolist(), drop.scenario.radios
        self.surroundings = drop.scenario.surroundings
        self.user = min(self.surroundings.shares)
        self._ceilings = {m: self._ceiling(m) for m in self.tiers}

    def chance(self) -> str:
        """What keeps position from deciding the server, or nothing."""
        links = [self.radios[m].arrivals(GROUND_M, self.user) for m in self.tiers]
        if any(state.spread.any() for states in links for state in states):
            return "shadowing"
        if any(len(states) > 1 for states in links):
            return "random line of sight"
        walled = self.surroundings.indoor_share > 0 or self.surroundings.outside != OPEN
        return "random floors and walls" * walled

    def weights(self) -> Floats | None:
        """Each tier's weight w, if the strongest station is the one of least distance / w."""
        slopes, levels = [], np.full(len(self.radios), -np.inf)
        for m in self.tiers:
            radio = self.radios[m]
            path = path_table(radio, [self.user], [radio.mast_m])
            if radio.pattern.directional or not path.straight or self._listed(m) is not None:
                return None
            slopes.append(-2 * path.slope)  # the path-loss exponent
            levels[m] = path.intercept + radio.bias_db * LEVELS_PER_DB
        if not slopes:
            return np.ones(len(levels))
        return None if np.ptp(slopes) > 1e-9 else np.exp2((levels - levels.max()) / slopes[0])

    def ceiling(self, tier: int, ground_m: Floats) -> Floats:
        """No station of the tier has a higher level this far away, or further."""
        return self._ceilings[tier][np.maximum(GROUND_M.searchsorted(ground_m) - 1, 0)]

    def level(self, station: int, points_m: Floats) -> Floats:
        """The level of the station's strongest sector at points of shape (..., 2)."""
        m = self.drop.station_tiers[station]
        east, north = np.moveaxis(points_m - self.drop.station_positions_m[station], -1, 0)
        ground = np.maximum(np.hypot(east, north), GROUND_M[0])
        radio, sectors = self.radios[m], self._sectors(station)
        # A station has one path to a user, from the mean height of its sectors.
        mast = replace(radio, mast_m=sectors[:, 1].mean(), power_dbm=radio.bias_db)
        (path,) = mast.arrivals(ground, self.user, aimed=False)
        bearing, best = np.degrees(np.arctan2(east, north)), np.full_like(ground, -np.inf)
        for azimuth, height, tilt, power in sectors:
            elevation = replace(radio, mast_m=height).elevation_deg(ground, self.user)
            if not radio.pattern.directional:
                gain: Floats | float = 0.0  # the path has it
            elif np.isnan(azimuth):
                gain = radio.pattern.ahead_dbi(elevation, tilt) + 10 * np.log10(radio.all_round)
            else:
                gain = radio.pattern.gain_dbi_at(bearing - azimuth, elevation, tilt)
            best = np.maximum(best, power + gain)
        return path.level + best * LEVELS_PER_DB

    def _listed(self, tier: int) -> Sectors | None:
        sites = self.drop.scenario.tiers[tier].sites
        return None if sites is None else sites.sectors

    def _sectors(self, station: int) -> Floats:
        """A row of azimuth, height, tilt and power for each of the station's sectors."""
        drop, m = self.drop, self.drop.station_tiers[station]
        radio, listed = self.radios[m], self._listed(m)
        azimuths = drop.sector_azimuths_deg[drop.sector_stations == station]
        own = np.full((3, 1), np.nan)
        if listed is not None:
            rows = listed.station == station - drop.station_tiers.searchsorted(m)
            own = np.array([listed.height_m[rows], listed.tilt_deg[rows], listed.power_dbm[rows]])
            if listed.azimuth_deg is not None:
                azimuths = listed.azimuth_deg[rows]
        own = np.where(np.isnan(own), [[radio.mast_m], [radio.tilt_deg], [radio.power_dbm]], own)
        return np.column_stack(np.broadcast_arrays(azimuths if len(azimuths) else np.nan, *own))

    def _ceiling(self, tier: int) -> Floats:
        radio, listed = self.radios[tier], self._listed(tier)
        heights, tilts, power = (
            [radio.mast_m, self.user.height_m],
            [radio.tilt_deg],
            radio.power_dbm,
        )
        if listed is not None:
            heights.append(np.nanmax(np.append(listed.height_m, radio.mast_m)))
            tilts += np.unique(np.nan_to_num(listed.tilt_deg).round()).tolist()
            power = np.nanmax(np.append(listed.power_dbm, power))
        if radio.pattern.directional:
            power += max(radio.pattern.ahead_dbi(np.arange(-90, 90, 0.1), t).max() for t in tilts)
        masts = [replace(radio, mast_m=h, power_dbm=power + radio.bias_db) for h in heights]
        levels = [mast.arrivals(GROUND_M, self.user, aimed=False)[0].level for mast in masts]
        return np.maximum.accumulate(np.max(levels, axis=0)[::-1])[::-1]
