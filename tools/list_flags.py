"""The table of flags that the manual's site shows, from the commands' own help."""

from collections.abc import Iterator
from typing import Any

import typer

from hetcache.cli import app

HEAD = """
## Flags

A flag that "repeats" can be given several times.

| Flag | Commands | Meaning |
|---|---|---|
"""


def commands(group: Any = None, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every command and group of commands, with the words that call it."""
    group = group or typer.main.get_command(app)
    yield path.strip(), group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{path} {name}")


def table() -> str:
    takers: dict[tuple[str, str], list[str]] = {}
    for name, command in commands():
        for flag in command.params:
            if flag.param_type_name == "option":
                spelt = ", ".join([*flag.opts, *flag.secondary_opts]) + f" {flag.metavar or ''}"
                takers.setdefault((spelt.strip(), flag.help), []).append(name)
    rows = sorted(takers.items(), key=lambda row: row[0][0].replace(",", " ").split()[0])
    return HEAD + "".join(
        f"| `{flag}` | {', '.join(names)} | {meaning} |\n" for (flag, meaning), names in rows
    )
