"""Long runs of both engines against values known from elsewhere.

Run as `python -m benchmarks.accuracy`.
"""

from typing import Any

import hetcache

TYPICAL_TRIALS = 4 * 10**9
TYPICAL: dict[str, dict[str, Any]] = {
    "paper": {},
    "paper, α = 2.2": {"channel.path_loss_exponent": 2.2},
    "paper, α = 6": {"channel.path_loss_exponent": 6},
}
# One tier at 0 dB with the file everywhere: layout, channel, users, and the coverage.
NOISE = {"path_loss_exponent": 3.76, "noise_dbm": -85, "loss_at_1m_db": 15.3}
NETWORK: dict[str, tuple[str, dict[str, Any], float, float]] = {
    "Poisson, α = 2.5": ("poisson", {"path_loss_exponent": 2.5}, 1e8, 0.219623),
    "hexagonal, α = 3": ("hexagonal", {"path_loss_exponent": 3}, 2e7, 0.534118),
    "square, α = 4": ("square", {"path_loss_exponent": 4}, 2e7, 0.717497),
    "Ginibre, α = 4": ("ginibre", {"path_loss_exponent": 4}, 4e6, 0.64366),
    "m = 2, α = 3": ("poisson", {"path_loss_exponent": 3, "nakagami_m": 2}, 4e7, 0.39482),
    "12 dB, α = 3": ("poisson", {"path_loss_exponent": 3, "shadowing_db": 12}, 5e7, 0.374350),
    "noise, α = 3.76": ("poisson", NOISE, 5e7, 0.510147),
}


def _row(name: str, trials: int, truth: float, simulated: float, error: float) -> None:
    cells = f"{trials:.0e} | {truth:.6f} | {simulated:.6f} | {error:.1e}"
    print(f"| {name} | {cells} | {(simulated - truth) / error:+.1f} |", flush=True)


def main() -> None:
    print("| Case | Trials | Expected | Simulated | Standard error | Errors apart |")
    print("|---" * 6 + "|")
    for name, settings in TYPICAL.items():
        scenario = hetcache.load_scenario("paper", set=settings)
        run = hetcache.validate(scenario, trials=TYPICAL_TRIALS, rng=1)
        verdict = "" if run.agrees else " (DISAGREES)"
        _row(name + verdict, run.trials, run.analytic, run.simulated, run.std_error)
    run = hetcache.validate(hetcache.load_scenario("paper"), engine="network", trials=10**8, rng=1)
    name = "paper, network engine" + ("" if run.agrees else " (DISAGREES)")
    _row(name, run.trials, run.analytic, run.simulated, run.std_error)
    for name, (layout, channel, users, truth) in NETWORK.items():
        tier = hetcache.Tier(
            name="macro",
            density_per_km2=1,
            layout=layout,
            power_dbm=46,
            sir_threshold_db=0,
            cache_size=1,
        )
        scenario = hetcache.Scenario(
            tiers=[tier], channel=hetcache.Channel(**channel), popularity=hetcache.Popularity([1])
        )
        (score,) = hetcache.evaluate(scenario, "uniform", trials=int(users), rng=1).designs
        _row(name, int(users), truth, score.simulated, score.std_error)


if __name__ == "__main__":
    main()
