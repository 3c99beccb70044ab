"""What stands beside the map: the headline figures, the worst places and the assumptions."""

import html
import warnings
from collections.abc import Sequence

import numpy as np

from hetcache.figures.ground import degrees_words
from hetcache.figures.page.plot import Plane
from hetcache.files.reading.projections import transform
from hetcache.files.scenarios.scenario import scenario_report
from hetcache.version import __version__
from simulator.engines import NETWORK, RANKING, scoring_engine
from simulator.model.scenario import load_words
from simulator.report import Report, decimals, number, span
from simulator.runtime.runner import Runner, Stop
from validation.choices import Choice
from validation.evaluate import Evaluating
from validation.map_edge import NOTICEABLE
from validation.results.evaluation import Evaluation
from validation.results.maps import PLACE_PIXELS, Place, StpMap
from validation.results.measures import SEEN_BEFORE

USERS = {RANKING: 2**16, NETWORK: 2**19}


def summary_html(result: StpMap, plane: Plane, places: Sequence[Place]) -> str:
    scenario = result.scenario
    engine = scoring_engine(scenario)
    names = [result.name, str(result.against)]
    choices = {name: Choice(own, {}) for name, own in zip(names, result.designs, strict=False)}
    with warnings.catch_warnings(action="ignore"):  # they stand among the assumptions
        evaluation = Evaluating(scenario, choices, engine, Stop(USERS[engine])).run(
            result.seed, Runner()
        )
    assumptions = "".join(
        f"<li>{html.escape(line)}</li>" for line in _assumptions(result, evaluation)
    )
    return (
        f'<section id="headline">{_headline(result, evaluation).html()}</section>'
        f'<section id="worst">{_worst(result, plane, places).html()}</section>'
        f"<section><p><b>Assumptions</b></p><ul>{assumptions}</ul>"
        f"{scenario_report(scenario).html()}</section>"
    )


def _headline(result: StpMap, evaluation: Evaluation) -> Report:
    rows = []

    def add(label: str, value: float | None, interval: Sequence[float] | None) -> None:
        if interval is not None:
            rows.append(
                [label, number(value, decimals(interval)), span(interval, decimals(interval))]
            )

    for score in map(evaluation.__getitem__, filter(None, [result.name, result.against])):
        add(f"STP of {score.name}", score.simulated, score.interval)
        add("  its share of bytes", score.byte_stp, score.byte_stp_interval)
        add("  requests that get the rate", score.rate_success, score.rate_success_interval)
    if result.against is not None:
        behind = evaluation.designs[1]
        sign = 1 if behind.name == result.name else -1
        add("Gain", sign * behind.difference, sorted(np.multiply(behind.difference_interval, sign)))
    note = "The STP is the share of requests that a cache delivers."
    return Report("Over all the area's users", ["", "Value", "95% interval"], rows, [note])


def _worst(result: StpMap, plane: Plane, places: Sequence[Place]) -> Report:
    def where(place: Place) -> str:
        if plane.crs is None:
            return "{:,.0f} m east, {:,.0f} m north".format(*place.position_m)
        return degrees_words(transform(place.position_m[None], plane.crs)[0], 4)

    rows = [
        [f"{n}", where(own), f"{own.stp:.3f}", f"{own.users:.2%}"]
        for n, own in enumerate(places, 1)
    ]
    side_m = float(f"{PLACE_PIXELS * result.pixel_m.mean():.2g}")
    note = f"Squares of {side_m:,.0f} m, by the requests that they lose against the mean."
    return Report("The worst places", ["", "Where", "STP", "Users"], rows, [note], labels=2)


def _assumptions(result: StpMap, evaluation: Evaluation) -> list[str]:
    scenario = result.scenario
    assert scenario.area is not None
    users = "spread evenly" if scenario.area.even else "where the population lives"
    lines = [f"Users are {users}, and the radio is a model with no terrain or buildings."]
    if scenario.load is None:
        lines.append("Every station transmits, and steers users to a cache without limit.")
    else:
        lines.append(f"Under load: {load_words(scenario)}.")
    lines += [f"{doubt[0].upper()}{doubt[1:]}." for doubt in result.assumptions]
    if "budget" in result.designs[0].settings:
        lines += result.designs[0].notes
    if evaluation.in_sample:
        lines.append(SEEN_BEFORE)
    if (evaluation.edge_bias or 0) > NOTICEABLE:
        lines.append(f"Stations beyond the list could lower the STP by {evaluation.edge_bias:.2g}.")
    if not result.designs[0].cache_lists:
        lines.append(
            "The lists shown are one draw from the design. The map is the mean over draws."
        )
    lines.append(
        f"Pixels are {result.pixel_m.mean():,.0f} m wide, and smoothed over "
        f"{result.smoothing_m:,.0f} m. Made by hetcache {__version__} with seed {result.seed}."
    )
    return lines
