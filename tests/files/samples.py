"""The texts of a Poisson scenario, and of a map with its synthetic data."""

PLAIN = """\
[channel]
path_loss_exponent = 3.5

[[tier]]
name = "macro"
density_per_km2 = 1.0
power_dbm = 46.0
sir_threshold_db = -3.0
cache_size = 4

[[tier]]
name = "small 2.4 GHz"
density_per_km2 = 20.0
power_dbm = 24.0
sir_threshold_db = -9.0
cache_size = 2
layout = "hardcore"
min_distance_m = 30.0

[popularity]
files = 10
zipf = 1.0
relative_error = 0.25
"""

MAPPED = """\
[channel]
path_loss_exponent = 3.5

[[tier]]
name = "macro"
power_dbm = 46.0
sir_threshold_db = -3.0
cache_size = 2
sites.file = "sites.csv"
sites.where = { kind = "mac*" }

[[tier]]
name = "small"
power_dbm = 24.0
sir_threshold_db = -9.0
cache_size = 1

[tier.sites]
file = "sites.csv"
where.kind = "small"

[users]
area_deg = { west = 9.99, south = 49.99, east = 10.01, north = 50.01 }

[popularity]
file = "log.csv"
"""

SITES = """\
id,kind,lon,lat
M1,macro,10.001,50.001
M2,macro,10.031,50.021
S1,small,9.995,49.996
M3,macro,9.971,49.981
S2,small,10.004,49.993
S3,small,9.981,50.025
"""

LOG = "file,time\n007,30\nb,10\n007,20\nc,50\n007,40\nb,60\n"
