from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import hetcache
from hetcache import Design, InputError, InputWarning, Measurements, Popularity, Sites
from simulator.engines.links.geometry import DropGeometry
from simulator.model.design import CacheLists
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:the stream is too thin|.*under 32 samples")
RNG = np.random.default_rng(3)
POWERS = RNG.normal(-90, 9, (60, 5)).round(2)
POWERS[RNG.random(POWERS.shape) < 0.3] = np.nan
POWERS[7] = np.nan  # this sample hears nothing
CELLS = ["a1", "a2", "b1", "c1", "stranger"]
SITES = pl.DataFrame(
    {"id": list("AABCD"), "x": [0.0, 0.0, 1e3, 2e3, 3e3], "y": 0.0, "cell": [*CELLS[:4], "d1"]}
)
LISTS = np.array([[0, 1], [0, 2], [1, 3], [0, 1]])
DESIGN = Design(
    ["m"], list("1234"), np.zeros((1, 4)), cache_lists={"m": CacheLists(tuple("ABCD"), LISTS)}
)


def scenario_of(table, tmp_path, **keys):
    SITES.write_csv(tmp_path / "sites.csv")
    table.write_csv(tmp_path / "drive.csv")
    (tmp_path / "a.toml").write_text(
        '[[tier]]\nname = "m"\npower_dbm = 40\nsir_threshold_db = -6\ncache_size = 2\n'
        'sites = { file = "sites.csv", crs = "local", cell = "cell" }\n'
        '[measurements]\nfile = "drive.csv"\n[popularity]\nfiles = 4\nzipf = 1\n'
    )
    settings = {key if "." in key else f"measurements.{key}": value for key, value in keys.items()}
    with pytest.warns(InputWarning, match="'stranger', match no station"):
        return hetcache.load_scenario(tmp_path / "a.toml", set=settings)


def by_hand(noise_dbm=-np.inf, unheard=0, margin_db=np.inf, weights=None):
    stps, tau = np.zeros(len(POWERS)), 10**-0.6
    for sample, powers in enumerate(np.nan_to_num(10 ** (POWERS / 10))):
        for file, share in enumerate(Popularity.zipf(4, 1).probabilities):
            offers = powers[:4] * (LISTS[[0, 0, 1, 2]] == file).any(axis=1)
            if offers.max() > 0 and offers.max() >= powers[:4].max() / 10 ** (margin_db / 10):
                others = np.delete(powers, offers.argmax())
                others = np.append(others, [powers[powers > 0].min()] * unheard)
                noise = np.exp(-tau * 10 ** (noise_dbm / 10) / offers.max())
                stps[sample] += share * noise / np.prod(1 + tau * others / offers.max())
    return np.average(stps, weights=weights)


WIDE = pl.DataFrame(POWERS, CELLS).with_row_index("n").with_columns(longitude=-95.5)
LONG = WIDE.drop("longitude").unpivot(index="n", variable_name="cell", value_name="dbm")
PAIRS = pl.DataFrame(
    {f"ECGI_{k}": [CELLS[(k + n) % 5] for n in range(60)] for k in range(5)}
    | {f"Dbm_{k}": [POWERS[n, (k + n) % 5] for n in range(60)] for k in range(5)}
).fill_nan(2147483647)
IN_LONG = {"sample": "n", "cell": "cell", "power": "dbm"}


def stp_of(scenario, design=DESIGN):
    return hetcache.evaluate(scenario, design).designs[0].simulated


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (WIDE.drop("n"), {}),
        (WIDE.fill_nan(-140), {"missing": [-140], "time": "n"}),
        (LONG, IN_LONG),
        (pl.concat([LONG, LONG.with_columns(pl.col("dbm") - 3)]).sort("n"), IN_LONG),
        (PAIRS, {"cell": "ECGI_*", "power": "Dbm_*"}),
    ],
    ids=["wide", "marked", "long", "cells twice", "pairs"],
)
def test_each_form_gives_the_value_by_hand(table, keys, tmp_path):
    assert stp_of(scenario_of(table, tmp_path, **keys)) == pytest.approx(by_hand(), abs=1e-6)


@pytest.mark.filterwarnings("ignore:.*match no station")
def test_an_array_does_the_same_and_the_keys_have_their_meaning(tmp_path):
    keys = {"noise_dbm": -95, "unheard": 2, "load.margin_db": 4, "weight": "n"}
    read = scenario_of(WIDE, tmp_path, **keys)
    array = Measurements(POWERS, CELLS, weights=range(60), noise_dbm=-95, unheard=2)
    expected = by_hand(-95, 2, 4, range(60))
    assert stp_of(read) == pytest.approx(expected, abs=1e-6)
    assert stp_of(replace(read, measurements=array)) == pytest.approx(expected, abs=1e-6)
    (score,) = hetcache.replay(read, designs=DESIGN, requests=200_000, rng=1).policies
    assert score.stp == pytest.approx(expected, abs=0.004)
    rows = hetcache.sweep(
        replace(read, measurements=array), {"measurements.unheard": [2, 0]}, DESIGN
    ).rows
    assert [row.simulated for row in rows] == pytest.approx(
        [expected, by_hand(-95, 0, 4, range(60))], abs=1e-6
    )


def one_tier(powers, **scenario):
    sites = Sites(np.arange(2 * np.shape(powers)[1]).reshape(-1, 2))
    tier = hetcache.Tier(name="m", sites=sites, power_dbm=0, sir_threshold_db=-6, cache_size=2)
    popularity = Popularity.zipf(9, 0.6)
    return hetcache.Scenario(tiers=[tier], popularity=popularity, measurements=powers, **scenario)


def test_intervals_allow_for_neighbours_being_alike():
    alike = RNG.normal(-90, 9, (20, 4)).repeat(100, axis=0)
    errors = [
        hetcache.evaluate(one_tier(powers), "most-popular").designs[0].std_error
        for powers in (alike, RNG.permutation(alike))
    ]
    assert errors[0] > 4 * errors[1]


def test_a_fitted_designs_stp_comes_from_samples_that_it_did_not_see():
    """Each run of samples hears other stations, so nothing learnt carries over."""
    powers = np.kron(np.where(np.eye(5), 0, np.nan), np.ones((40, 2))) + RNG.normal(
        -90, 1, (200, 10)
    )
    with pytest.warns(InputWarning, match="under 32 samples for 10 of the 10 stations"):
        design = hetcache.design(one_tier(powers), "per-station", cooling=5, rng=1)
    assert design.stp == pytest.approx(stp_of(one_tier(powers), "most-popular"))
    assert stp_of(one_tier(powers), design) > design.stp + 0.05


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: one_tier(10 ** (POWERS / 10)), "watts"),
        (lambda: one_tier(np.nan_to_num(POWERS, nan=-32768)), r"missing = \[-32768\]"),
        (lambda: one_tier(POWERS, load=hetcache.Load(idle=True)), "load.idle does not apply"),
        (lambda: replace(one_tier(POWERS), measurements=Measurements(POWERS, CELLS)), "sites.cell"),
        (lambda: hetcache.design(one_tier(POWERS)), r"'optimal' does not cover \[measurements\]"),
        (lambda: hetcache.simulate_drop(one_tier(POWERS), "uniform"), "snapshot.*measurements"),
        (lambda: hetcache.draw_map(one_tier(POWERS), "uniform"), "map.*measurements"),
    ],
)
def test_what_cannot_be_right_is_refused_with_its_fix(call, words):
    with pytest.raises(InputError, match=words):
        call()


@pytest.mark.parametrize(
    ("powers", "words"),
    [
        ((POWERS + 140).round(), "RSRP indices"),
        (np.nan_to_num(POWERS, nan=-140), r"missing = \[-140"),
    ],
)
def test_what_may_be_wrong_is_warned_of(powers, words):
    with pytest.warns(InputWarning, match=words):
        one_tier(powers)


@pytest.mark.filterwarnings("ignore:the map ends")
def test_samples_of_our_own_3gpp_model_give_that_models_stp(tmp_path):
    model = hetcache.load_scenario("3gpp", set={"channel.fading": None, "channel.noise_dbm": -92})
    geometry, rng = DropGeometry.of(model, 1), np.random.default_rng(1)
    stations, users = geometry.draw_stations(rng), geometry.draw_users(32_000, rng)
    parts = [
        links.power_log2.reshape(-1, 57, 16).copy()
        for links in geometry.links(stations, users, rng)
    ]
    dbm = np.concatenate(parts).swapaxes(1, 2).reshape(-1, 57) * 10 * np.log10(2)
    cells = {f"cell {n}": int(station) for n, station in enumerate(stations.tiers[0].stations)}
    pl.DataFrame(rng.permutation(dbm), list(cells)).write_csv(tmp_path / "a.csv")
    tier = model.tiers[0]
    tier = replace(tier, sites=Sites(tier.sites.positions_m, tier.sites.ids, cells=cells))
    keys = {"measurements": {"file": tmp_path / "a.csv", "noise_dbm": -92}}
    with pytest.warns(InputWarning, match="take the place of .channel"):
        measured = hetcache.load_scenario(replace(model, tiers=[tier]), set=keys)
    design = hetcache.design(model, "per-station", cooling=3, users_per_station=32, rng=1)
    (score,) = hetcache.evaluate(measured, design).designs
    assert abs(score.simulated - design.stp) < 4 * score.std_error < 0.01


@needs_shared
@pytest.mark.parametrize(
    ("threshold_db", "known", "floors"),
    [
        (-10, [0.282556, 0.282260, 0.294506, 0.288768], [0.3096, 0.3010]),
        (0, [0.195066, 0.194529, 0.195317, 0.182913], [0.1960, 0.1799]),
    ],
)
def test_the_powder_campus(threshold_db, known, floors):
    def powder(**keys):
        keys = {f"measurements.{key}": value for key, value in keys.items()}
        path = SHARED / "scenarios/powder.toml"
        return hetcache.load_scenario(path, set={"tier.*.sir_threshold_db": threshold_db, **keys})

    ids = powder().tiers[0].sites.ids
    files = np.array([np.r_[:10, np.arange(10) + 10 + 10 * (j % 4)] for j in range(len(ids))])
    lists = {"campus": CacheLists(ids, files)}
    fixed = Design(["campus"], list(map(str, range(1, 51))), np.zeros((1, 50)), cache_lists=lists)
    found = [stp_of(powder(), "most-popular"), stp_of(powder(unheard=2), "most-popular")]
    found += [stp_of(powder(), "tuned"), stp_of(powder(), fixed)]
    assert found == pytest.approx(known, abs=1e-5)
    first, later = (powder(where={"timestamp": f"2022-07-{day}*"}) for day in ("06", "11"))
    found = [
        stp_of(powder(), "per-station"),
        stp_of(later, hetcache.design(first, "per-station", rng=1)),
    ]
    assert (np.array(found) + 0.001 > floors).all()


def test_a_first_row_of_dashes_may_be_units(tmp_path):
    dashes = pl.DataFrame({cell: ["-"] for cell in CELLS})
    table = pl.concat([dashes, WIDE.select(CELLS).cast(pl.String)])
    with pytest.warns(InputWarning, match=r"first row \(line 2\) has no reading"):
        scenario_of(table, tmp_path)
