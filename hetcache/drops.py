"""The public `simulate_drop`, which also takes the name of a method."""

from collections.abc import Mapping
from typing import Any

from hetcache.files.scenarios.earlier import as_saved
from hetcache.files.scenarios.loading import AnyScenario, load_scenario
from simulator.engines import drop
from simulator.runtime.seeds import Rng, resolve_seed
from validation.choices import AnyDesign, choose
from validation.map_edge import edge_bias


def simulate_drop(
    scenario: AnyScenario,
    design: AnyDesign = "optimal",
    *,
    options: Mapping[str, Any] | None = None,
    rng: Rng = None,
    side_m: float | None = None,
    users: float | None = None,
) -> drop.Drop:
    """Draw one network, and let its users request, associate and fade.

    Parameters
    ----------
    scenario : Scenario
    design : str or Design
        A design, or the name of the method that makes it.
    options : mapping, optional
        The method's options, such as `{"iterations": 20}`.
    rng : int or Generator, optional
        The seed. By default a fresh one, which the drop reports. One seed gives every design
        the same stations, users and requests.
    side_m : float, optional
        The side of the square in which users stand. By default it holds 24 to 80 stations on
        average. On a map the default is the whole area, and a square lies at its middle.
    users : float, optional
        The mean of the Poisson number of users. By default it follows the scenario's density of
        users, up to 1,000, or else is enough to show the most popular files. Under load the
        density says how many users there are, and this is the most that the drop keeps.

    Examples
    --------
    >>> import hetcache
    >>> hetcache.simulate_drop(hetcache.load_scenario("figure1"), rng=1).window_m
    (-750.0, -750.0, 750.0, 750.0)
    """
    scenario = load_scenario(scenario)
    drop.check_drop(scenario, side_m=side_m, users=users)
    (choice,) = choose([design], options).values()
    scenario = as_saved(scenario, [design])
    seed = resolve_seed(rng)
    made = choice.make(scenario, seed)
    edge_bias(scenario, [made], seed)  # warns if the map ends close to the users
    return drop.simulate_drop(scenario, made, rng=seed, side_m=side_m, users=users)
