"""Our curves for the large-scale calibration of 3GPP TR 38.901, against the published ones.

Run as `python -m benchmarks.calibration`, which also draws the manual's figure. The
points are the mean of 20 companies' simulators in the 3GPP document R1-165974, as NVIDIA's
aerial-cuda-accelerated-ran keeps them.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import hetcache
from simulator.arrays import Floats

PERCENTILES = np.array([5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95])
# By model, GHz and quantity: the tolerance in dB, and the value at each percentile.
PUBLISHED = {
    ("UMa", 6, "gain"): (
        2.0,
        "-150.3 -144.7 -137 -131 -125.7 -120.3 -114.7 -109.1 -102.7 -93.7 -86.1",
    ),
    ("UMa", 6, "SIR"): (0.5, "-1.0 0.1 2.0 3.9 6.0 8.6 11.3 14.7 18.6 23.4 25.5"),
    ("UMa", 6, "SINR"): (0.7, "-9.4 -4.6 -0.7 1.4 3.5 5.8 8.7 12.0 16.2 21.7 24.7"),
    ("UMa", 30, "SINR"): (1.8, "-51.5 -45.9 -37.6 -31.1 -25.4 -19.8 -13.3 -6.7 -0.6 6.6 12.7"),
    ("UMi", 6, "gain"): (
        2.0,
        "-142.3 -136.4 -129 -123 -117.7 -112.3 -106.5 -100 -92.3 -82.1 -74.8",
    ),
    ("UMi", 6, "SIR"): (0.5, "-1.7 -0.5 1.2 3.0 5.0 7.3 9.9 13.0 17.0 22.1 24.9"),
    ("UMi", 6, "SINR"): (0.7, "-7.0 -3.2 -0.5 1.4 3.3 5.5 8.2 11.3 15.3 20.7 23.9"),
    ("UMi", 30, "SINR"): (1.8, "-44.4 -38.2 -30.0 -23.8 -17.9 -12.3 -6.3 -0.7 4.2 11.6 17.5"),
}
FIGURE = Path(__file__).resolve().parents[1] / "docs/figures/calibration.png"

Case = tuple[str, int, str]


def curve(case: Case, users: int, **antenna: float) -> tuple[Floats, Floats]:
    """Our distribution: values in dB, and the percentage of users below each."""
    model, ghz, quantity = case
    keys = {f"tier.macro.antenna.{key}": value for key, value in antenna.items()}
    usual = hetcache.load_scenario("3gpp", set=keys)
    (tier,), scale = usual.tiers, 1 if model == "UMa" else 0.4
    assert tier.sites and usual.area  # noqa: PT018
    power = 35 if ghz == 30 else 49 if model == "UMa" else 44
    noise = None if quantity == "SIR" else -85 if ghz == 30 else -92
    sites = hetcache.Sites(tier.sites.positions_m * scale)
    with warnings.catch_warnings(action="ignore", category=hetcache.InputWarning):  # the map ends
        scenario = replace(
            usual,
            tiers=[replace(tier, power_dbm=power, height_m=None, sites=sites)],
            channel=replace(
                usual.channel, path_loss=f"3gpp-{model.lower()}", frequency_ghz=ghz, noise_dbm=noise
            ),
            area=hetcache.Area(usual.area.outline_m * scale),
        )
        (score,) = hetcache.evaluate(scenario, "most-popular", trials=users, rng=1).designs
    found = score.coupling_gain if quantity == "gain" else score.sir
    assert found is not None
    return found.x, 100 * (1 - found.share)


def points(case: Case) -> Floats:
    return np.array(PUBLISHED[case][1].split(), dtype=float)


def largest_error_db(case: Case, ours: tuple[Floats, Floats]) -> float:
    """Over the published points that lie within our grid."""
    shown = points(case) > ours[0][0]
    return float(np.abs(np.interp(PERCENTILES, ours[1], ours[0]) - points(case))[shown].max())


def main() -> None:
    from matplotlib.figure import Figure

    from hetcache.figures.style import COLOURS, save_figure, styled

    print("| Curve | Largest difference (dB) | Tolerance (dB) |\n|---|---|---|")
    with styled():
        figure = Figure(figsize=(7, 2.5), layout="constrained")
        axes = dict(zip(("gain", "SIR", "SINR"), figure.subplots(1, 3, sharey=True), strict=True))
        for case, (tolerance, _) in PUBLISHED.items():
            (model, ghz, quantity), ours = case, curve(case, 2_000_000)
            error = largest_error_db(case, ours)
            print(f"| {model}, {ghz} GHz, {quantity} | {error:.2f} | {tolerance} |")
            colour = COLOURS[(model == "UMi") + 2 * (ghz == 30)]
            axes[quantity].plot(*ours, color=colour, label=f"{model}, {ghz} GHz")
            axes[quantity].plot(
                points(case), PERCENTILES, "o", color=colour, markersize=3, mfc="none"
            )
        axes["gain"].set(
            xlabel="Coupling gain (dB)", xlim=(-160, -60), ylabel="Users below (%)", ylim=(0, 100)
        )
        axes["SIR"].set(xlabel="Wideband SIR (dB)", xlim=(-5, 30))
        axes["SINR"].set(xlabel="Wideband SINR (dB)", xlim=(-30, 30))
        figure.legend(
            *axes["SINR"].get_legend_handles_labels(), loc="outside upper center", ncols=4
        )
    save_figure(figure, FIGURE, dpi=200)


if __name__ == "__main__":
    main()
