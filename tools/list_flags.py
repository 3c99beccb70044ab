"""Write docs/reference/flags.md from the commands' own help. Usage: python -m tools.list_flags"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from hetcache.cli import app

PAGE = Path(__file__).resolve().parents[1] / "docs/reference/flags.md"
HEAD = """# Flags

Every flag of every [command](commands.md#commands). One that "repeats" can be given several times.
`python -m tools.list_flags` writes this page from the commands' help.

| Flag | Commands | Meaning |
|---|---|---|
"""


def commands(group: Any = None, path: str = "") -> Iterator[tuple[str, Any]]:
    """Every command and group of commands, with the words that call it."""
    group = group or typer.main.get_command(app)
    yield path.strip(), group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{path} {name}")


def page() -> str:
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


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
