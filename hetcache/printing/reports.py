"""Gives Scenario its `str` and its notebook view."""

from simulator.model.reports import scenario_report
from simulator.model.scenario import Scenario
from simulator.report import Reported

for _name in ("__str__", "_repr_html_"):
    setattr(Scenario, _name, getattr(Reported, _name))
setattr(Scenario, "_report", scenario_report)  # noqa: B010
