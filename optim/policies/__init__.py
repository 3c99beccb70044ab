"""The policies of a replay that need the optimisers. `simulator.policies` has the others."""

from collections.abc import Callable

from optim.policies import replan, stochastic_sca
from simulator.engines.replay import Play

POLICIES: dict[str, Callable[..., Play]] = {
    "stochastic-sca": stochastic_sca.start,
    "replan": replan.start,
}
