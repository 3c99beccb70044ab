import signal

import casadi
import pytest

import hetcache
from tests.support import paper


class Press(casadi.Callback):
    """Presses Ctrl-C once, at an iteration of IPOPT."""

    def __init__(self, problem):
        super().__init__()
        self.presses = 0
        self.sizes = {"f": 1} | {key: problem[key].numel() for key in "xgp"}
        self.construct("press", {})

    def get_n_in(self):
        return casadi.nlpsol_n_out()

    def get_sparsity_in(self, i):
        return casadi.Sparsity.dense(self.sizes[casadi.nlpsol_out(i)[-1]])

    def eval(self, _):
        self.presses += 1
        if self.presses == 1:
            signal.raise_signal(signal.SIGINT)
        return [0]


def test_robust_gp_stops_at_the_first_ctrl_c(monkeypatch):
    build, callbacks = casadi.nlpsol, []

    def pressing(name, solver, problem, options):
        callbacks.append(Press(problem))
        return build(name, solver, problem, {**options, "iteration_callback": callbacks[0]})

    monkeypatch.setattr(casadi, "nlpsol", pressing)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            hetcache.design(paper(20, (4, 3, 2)), "robust-gp", iterations=2)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert [callback.presses for callback in callbacks] == [1]
