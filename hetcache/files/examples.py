"""Copying a bundled scenario and its data."""

import os
import re
import shutil
from pathlib import Path

from hetcache.examples import EXAMPLES, FOLDER
from hetcache.files.writing import atomic, check_writable
from simulator.errors import InputError, unknown


def write_example(name: str, path: Path | None = None, *, force: bool = False) -> list[Path]:
    """Copy an example to `path` (by default `<name>.toml`), with its data files beside it.

    Returns the files' paths, the scenario first. Unless `force` is set, nothing is written
    if that would replace a file. A data file that is already the same is no obstacle.

    Examples
    --------
    >>> [path.name for path in write_example("paper", "mine.toml")]
    ['mine.toml']
    """
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    scenario = check_writable(f"{name}.toml" if path is None else path, (".toml",))
    text = (FOLDER / f"{name}.toml").read_text(encoding="utf-8")
    named = re.findall(r'(?m)^[^#\n]*file = "(.+?)"', text)
    data = {scenario.with_name(file): FOLDER / file for file in sorted(named)}
    copies = {scenario: FOLDER / f"{name}.toml", **data}
    for target in copies:
        check_writable(target)
        same = target in data and target.is_file() and _same_content(target, data[target])
        if os.path.lexists(target) and not (force or same):
            raise InputError(f"{target} exists already; choose another place, or use --force")
    for target, original in reversed(copies.items()):
        with atomic(target) as temporary:
            shutil.copyfile(original, temporary)
    return list(copies)


def _same_content(first: Path, second: Path) -> bool:
    alike = os.access(first, os.R_OK) and first.stat().st_size == second.stat().st_size
    return alike and first.read_bytes() == second.read_bytes()
