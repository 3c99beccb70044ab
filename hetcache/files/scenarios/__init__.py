"""Scenarios as keys: loading them from TOML, changing them, and describing them in results."""

from hetcache.files.scenarios.description import describe
from hetcache.files.scenarios.loading import load_scenario
from hetcache.files.scenarios.parsing import parse_setting, parse_values

__all__ = ["describe", "load_scenario", "parse_setting", "parse_values"]
