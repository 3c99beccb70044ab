"""The manual's tables of flags and keys, held against the code."""

import re
from pathlib import Path

import pytest

import hetcache
from hetcache.files.scenarios.keys import SCENARIO_KEYS
from optim.methods import METHODS
from simulator.keys import keys_in
from simulator.model.load import Load
from simulator.model.scenario import Channel, Scenario, Tier
from tools import list_coverage, list_flags
from validation.policies import POLICIES

DOCS = Path(__file__).resolve().parents[1] / "docs"
TABLES = {"[channel]": Channel, "[[tier]]": Tier, "[users]": Scenario, "[load]": Load}


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def reference(name):
    return page(f"reference/{name}")


def names_in(path):
    table = SCENARIO_KEYS
    for name in path:
        table = table[name].inner
    return list(table)


def declared(kind, prefix=""):
    for name, key in keys_in(kind).items():
        if isinstance(key.table, type):
            yield from declared(key.table, f"{name}.")
        else:
            yield prefix + name.removeprefix("user_"), key


def ranges(table):
    """The keys that one section of the scenario page lists, each with its range as written."""
    section = reference("scenarios.md").split(f"## `{table}`")[1].split("\n## ")[0]
    return dict(re.findall(r"^\| `([\w.]+)` \|.*\|(.*)\|$", section, re.MULTILINE))


def test_the_sites_table_of_flags_joins_the_commands_that_share_one():
    assert "| `--drops N` | replay, sweep |" in list_flags.table()


def test_the_table_of_coverage_is_what_the_code_declares():
    assert reference("coverage.md") == list_coverage.page(), "run python -m tools.list_coverage"


@pytest.mark.parametrize(("table", "kind"), TABLES.items())
def test_each_key_is_listed_with_its_range(table, kind):
    keys, listed = dict(declared(kind)), ranges(table)
    if kind is Tier:  # it takes the channel's keys too
        keys = {name: key for name, key in keys.items() if name not in ranges("[channel]")}
    undeclared = set(names_in((table.strip("[]"),))) - {
        n.removeprefix("user_") for n in keys_in(kind)
    }
    assert set(listed) == set(keys) | undeclared
    for name, key in keys.items():
        written = listed[name].replace("\N{MINUS SIGN}", "-")
        ends = tuple(map(float, re.findall(r"-?\d[\d.]*(?:e-?\d+)?", written)))
        assert (name, ends, "above" in written) == (name, key.span or (), key.above)


@pytest.mark.parametrize(
    ("path", "pages"),
    [
        (("popularity",), ["scenarios.md", "requests.md"]),
        (("tier", "sites"), ["sites.md"]),
        (("users", "population"), ["sites.md"]),
        (("users", "area_file"), ["sites.md"]),
    ],
)
def test_each_key_for_reading_a_file_is_described(path, pages):
    text = "".join(map(reference, pages)) + reference("reading.md")
    words = set(re.findall(r"`(?:\w+\.)?(\w+)", text))
    assert set(names_in(path)) <= words


@pytest.mark.parametrize(
    ("names", "name"),
    [(METHODS, "reference/methods.md"), (POLICIES, "reference/policies.md")],
)
def test_each_method_and_policy_has_a_row(names, name):
    assert set(names) <= set(re.findall(r"^\| `([\w-]+)`", page(name), re.MULTILINE))


def test_every_name_that_the_manual_gives_is_public():
    text = "".join(page(path) for path in DOCS.rglob("*.md"))
    assert set(re.findall(r"(?<![\w/])hetcache\.(\w+)", text)) - {"__all__"} <= set(
        hetcache.__all__
    )
