"""The slips of a hurried Python user get a message that names the right call."""

import pytest

import hetcache
from tests.support import paper

SCENARIO = paper()
DESIGN = hetcache.design(SCENARIO, "uniform")


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda: hetcache.stp(SCENARIO, "optimal"), r"design\(scenario, method\)"),
        (lambda: hetcache.validate(SCENARIO, DESIGN.placement), r"Design\(tiers"),
        (lambda: hetcache.design("optimal", SCENARIO), "unknown scenario 'optimal'"),
        (lambda: hetcache.worst_case(DESIGN, SCENARIO), "it comes first"),
        (lambda: hetcache.export_cache_lists(DESIGN, SCENARIO, "a.csv"), "it comes first"),
        (lambda: hetcache.save_design("a.json", DESIGN), "expected Design"),
        (lambda: hetcache.save_result(DESIGN, "a.json"), "result of validate"),
        (lambda: hetcache.save_figure("a.png", DESIGN), "then the path"),
        (lambda: hetcache.draw_sweep(DESIGN), "`sweep` returns one"),
        (lambda: hetcache.draw_validation(DESIGN), "`validate` returns one"),
        (lambda: hetcache.draw_evaluation(DESIGN), "`evaluate` returns one"),
        (lambda: hetcache.Popularity(100, 0.9), r"Popularity\.zipf"),
    ],
)
def test_a_wrong_argument_names_the_right_call(call, hint):
    with pytest.raises(hetcache.InputError, match=hint):
        call()
