"""A map of the STP as one HTML file, which needs no network and no server.

Bokeh draws the map. It is given numbers only: every name and id goes through `to_json` or
`html.escape`, and the script sets them as text.
"""

import base64
import html
import zlib
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from bokeh.embed import components
from bokeh.resources import Resources

from hetcache.figures.page.plot import MARKERS, Plane, map_plot
from hetcache.figures.page.summary import summary_html
from hetcache.files.stp_maps import Streets
from hetcache.files.writing import to_json
from simulator.arrays import Floats
from simulator.runtime.runner import Runner
from validation.deployment import Deployment
from validation.results.maps import StpMap

_HERE = Path(__file__).parent
WORST_PLACES = 5
_USUAL_STREETS = Streets()


def page(
    result: StpMap, outlines_m: Sequence[Floats] = (), streets: Streets = _USUAL_STREETS
) -> str:
    deployment = Deployment.of(result.scenario, result.designs[0], result.seed, Runner())
    plane = Plane(result.crs)
    places = list(result._worst_places(WORST_PLACES))
    plot, looks = map_plot(result, deployment, plane, places, outlines_m)
    script, plot_html = components(plot)
    key = "".join(
        f'<span style="color:{look.colour}">{MARKERS[look.marker][1]}</span> '
        f"{html.escape(tier.name)} "
        for tier, look in zip(deployment.tiers, looks, strict=True)
    )
    data = {**_stations(deployment), "onEarth": result.crs is not None, **streets._asdict()}
    return Template((_HERE / "page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(f"STP of {result.name}"),
        gain_label=html.escape(f"Gain over {result.against}"),
        gain_hidden="hidden" * (result.gain is None),
        streets_hidden="hidden" * (result.crs is None),
        key=key,
        summary=summary_html(result, plane, places),
        plot=plot_html,
        bokeh=Resources("inline", components=["bokeh"]).render_js() + script,
        data=" ".join(to_json(data).replace("<", "\\u003c").splitlines()),
        script=(_HERE / "page.js").read_text(encoding="utf-8"),
    )


def in_a_frame(result: StpMap) -> str:
    """The page for a notebook, kept apart from the notebook's own scripts."""
    style = "width:100%;height:720px;border:0"
    source = html.escape(page(result))
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{source}"></iframe>'


def _stations(deployment: Deployment) -> dict[str, Any]:
    """What the page tells of a chosen station. The lists are packed, since a country's are long."""
    tiers = deployment.tiers
    used = np.unique(np.concatenate([np.unique(tier.held) for tier in tiers]))
    used = used[used >= 0]
    used = used[np.argsort(deployment.scenario.popularity.ranks[used])]
    numbers = np.full(len(deployment.design.files) + 1, len(used), dtype=np.int32)
    numbers[used] = np.arange(len(used))
    steps = []
    for tier in tiers:
        rising = np.sort(numbers[tier.held], axis=1)
        steps.append(np.diff(rising, prepend=np.int32(0))[rising < len(used)])
    packed = zlib.compress(np.concatenate(steps).astype("<i4").tobytes(), 4)
    return {
        "tiers": [{"name": tier.name, "stations": len(tier.sites)} for tier in tiers],
        "ids": [name for tier in tiers for name in tier.sites.ids],
        "files": [deployment.design.files[n] for n in used],
        "lengths": np.concatenate([(tier.held >= 0).sum(axis=1) for tier in tiers]),
        "steps": base64.b64encode(packed).decode(),
        "storage": np.concatenate([tier.storage for tier in tiers]),
        "unit": deployment.scenario.storage.unit,
        **{name: [float(f"{x:.3g}") for x in own] for name, own in deployment.shares.items()},
    }
