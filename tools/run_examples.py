"""Run the examples of the README, the docs and every `--help`, and check the docs' links.

A page's `python` and `sh` blocks run in order, in one process and one empty folder.
Usage: python tools/run_examples.py [PAGE ...]
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from hetcache.cli import app

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
LINK = re.compile(r'\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)|src="([^"]+)"')


def shell(commands: str) -> str:
    """Python that runs these shell commands."""
    return f"__import__('subprocess').run(['bash', '-euc', {commands!r}], check=True)"


def help_examples(command: Any) -> Iterator[str]:
    yield from re.findall(r"^\s*(hetcache .*)", command.epilog or "", re.MULTILINE)
    for inner in getattr(command, "commands", {}).values():
        yield from help_examples(inner)


def broken_links(page: Path) -> Iterator[str]:
    for target, anchor, image in LINK.findall(page.read_text(encoding="utf-8")):
        linked = page.parent / (target or image) if target or image else page
        if not linked.exists():
            yield target or image
        elif anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            if anchor not in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]:
                yield f"{target}#{anchor}"


def passes(name: str, steps: list[str]) -> bool:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-c", "\n".join(steps)],
            cwd=folder,
            env={**os.environ, "PATH": path, "MPLBACKEND": "agg"},
            capture_output=True,
            text=True,
        )
    print("FAILED" if done.returncode else "ok", name, flush=True)
    if done.returncode:
        print(done.stdout[-2000:], done.stderr[-4000:], sep="\n")
    return not done.returncode


def main() -> None:
    pages = [Path(name) for name in sys.argv[1:]]
    results = []
    for page in pages or [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]:
        blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
        steps = [shell(code) if kind == "sh" else code for kind, code in blocks]
        results.append(passes(f"{page.name}: {len(steps)} blocks", steps))
        for link in broken_links(page):
            print(f"FAILED {page.name}: no {link}")
            results.append(False)
    if not pages:
        examples = dict.fromkeys(help_examples(typer.main.get_command(app)))
        results.append(passes(f"--help: {len(examples)} examples", list(map(shell, examples))))
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
