"""`tuned` beside the formula's designs. Run: python -m benchmarks.tuned"""

import time
import warnings
from dataclasses import replace

import numpy as np

from benchmarks.timing import hardware
from hetcache import evaluate
from hetcache.files.scenarios import load_scenario
from optim.methods import make_design
from simulator.model.design import Design
from simulator.model.popularity import Popularity
from simulator.model.scenario import Channel, Scenario, Tier
from validation.results.evaluation import Score


def _scores(scenario: Scenario, designs: list[Design], seed: int, users: int) -> list[Score]:
    named = {str(place): design for place, design in enumerate(designs)}
    result = evaluate(scenario, named, engine="ranking", trials=users, rng=seed)
    return [result[name] for name in named]


def networks() -> dict[str, Scenario]:
    paper = load_scenario("paper")
    clustered = [
        replace(
            tier,
            layout="clustered",
            cluster_size=4,
            cluster_radius_m=300 / np.sqrt(density),
        )
        for tier, density in zip(paper.tiers, paper.densities_per_km2, strict=True)
    ]
    noise = {"channel.noise_dbm": -40, "channel.loss_at_1m_db": 38}
    return {
        "`paper`": paper,
        "On hexagons": load_scenario("paper", set={"tier.*.layout": "hexagonal"}),
        "In clusters of 4, of radius 0.3/√λ": replace(paper, tiers=clustered),
        "With noise at −40 dBm, and 38 dB at 1 m": load_scenario("paper", set=noise),
    }


def random_network(seed: int) -> Scenario:
    """One to four tiers of any layout but the costly ones. Every third has heights and biases."""
    rng = np.random.default_rng(seed)
    tiers = [
        Tier(
            name=f"tier {m}",
            density_per_km2=10 ** rng.uniform(0, 2),
            power_dbm=rng.uniform(20, 46),
            sir_threshold_db=rng.uniform(-15, 10),
            cache_size=int(rng.integers(1, 100)),
            layout=str(rng.choice(["poisson", "hexagonal", "square"])),
        )
        for m in range(1 + seed % 4)
    ]
    if seed % 3 == 0:
        tiers = [replace(t, height_m=rng.uniform(5, 30), bias_db=rng.uniform(0, 6)) for t in tiers]
    channel = Channel(rng.uniform(2.5, 5), shadowing_db=4 * (seed % 5 == 0))
    popularity = Popularity.zipf(200, rng.uniform(0.2, 1.4))
    return Scenario(tiers=tiers, channel=channel, popularity=popularity)


def against_rivals(count: int = 24, users: int = 50_000) -> None:
    """How far `tuned` is ahead of the best other method, on users that all of them share."""
    gains, errors = np.zeros((2, count))
    for seed in range(count):
        scenario = random_network(seed)
        tuned = make_design(scenario, "tuned", rng=seed, fit_users=users)
        rivals = [make_design(scenario, m) for m in ("optimal", "per-tier", "iid", "most-popular")]
        ours, *theirs = (
            own.simulated for own in _scores(scenario, [tuned, *rivals], seed + 1, users)
        )
        gains[seed], errors[seed] = (
            ours / max(theirs) - 1,
            (ours - max(theirs)) / (tuned.std_error or 1),
        )
    print(f"\nOn {count} random networks, against the best of `optimal` and the baselines")
    print(f"  gain: median {np.median(gains):.2%}, most {gains.max():.1%}")
    print(f"  at worst {errors.min():+.2f} of its standard error  (target: above -1)")


def on_known_networks() -> None:
    """The STPs come from a million further users, the same for every design."""
    print(
        "\n| Network | `most-popular` | `optimal` | `tuned` | Its bound | Standard error | Time |"
    )
    print("|---|---|---|---|---|---|---|")
    make_design(load_scenario("paper"), "tuned", rng=0, fit_users=1000)  # compiles
    for name, scenario in networks().items():
        start = time.perf_counter()
        tuned = make_design(scenario, "tuned", rng=1)
        seconds = time.perf_counter() - start
        rivals = [make_design(scenario, method) for method in ("most-popular", "optimal")]
        scores = _scores(scenario, [*rivals, tuned], 2, 1_000_000)
        figures = (*(own.simulated for own in scores), tuned.upper_bound, scores[-1].std_error)
        print(f"| {name} | {' | '.join(f'{x:.5f}' for x in figures)} | {seconds:.1f} s |")


def main() -> None:
    warnings.filterwarnings("ignore", ".*spare room")
    print(hardware())
    on_known_networks()
    against_rivals()


if __name__ == "__main__":
    main()
