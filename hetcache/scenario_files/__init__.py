"""Scenarios as keys: loading them from TOML, changing them, and describing them in results."""

from hetcache.scenario_files.description import describe
from hetcache.scenario_files.loading import changed, load_scenario
from hetcache.scenario_files.parsing import parse_setting, parse_values

__all__ = ["changed", "describe", "load_scenario", "parse_setting", "parse_values"]
