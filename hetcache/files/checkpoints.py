"""A run's finished work, kept in a file so that the run can resume.

The file is a NumPy `.npz` archive with no pickles. Its entry `about` is JSON that says which run
it belongs to, and lists the keys of the tallies. Array `name` of tally i is the entry `i/name`.
"""

import json
import os
import time
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hetcache.build import BUILD
from hetcache.files.earlier import as_described_in, without_rules
from hetcache.files.formats import check_format, stamp
from hetcache.files.writing import PathLike, atomic, check_writable, to_json
from simulator.arrays import Tally
from simulator.errors import InputError, InputWarning, located

FORMAT = 1
SAVE_EVERY = 1.0  # seconds
SAVING_SHARE = 0.05  # of the run's time, at most


class Checkpoint(dict[str, Tally]):
    """Tallies by key, saved from time to time as they are set.

    `inputs` describe the run. A file that describes another is refused and left as it is.
    `seed` is the saved one, or None until the caller sets that of a new run. `builds`
    names the code that did its work, and this code.
    """

    def __init__(self, path: PathLike, inputs: Mapping[str, Any], seed: int | None) -> None:
        self.path = check_writable(path)
        self.inputs, self.seed = _portable(json.loads(to_json(inputs))), seed
        self.builds = [BUILD]
        self._due, self._unsaved, self._failed = 0.0, False, False
        if self.path.exists() and self.path.stat().st_size:
            with located(f"checkpoint {path}"):
                self._load()
        if others := [build for build in self.builds if build != BUILD]:
            message = (
                f"checkpoint {path} holds work by hetcache {' and '.join(others)}, and this is "
                f"{BUILD}. The run resumes, and its result names both under `builds`. For a "
                "result from this code alone, name another file"
            )
            warnings.warn(message, InputWarning, stacklevel=5)

    def __setitem__(self, key: str, tally: Tally) -> None:
        super().__setitem__(key, tally)
        self._unsaved = True
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Write what is not yet in the file. If that fails the run goes on, with a warning."""
        if not self._unsaved:
            return
        start = time.monotonic()
        try:
            self._write()
            self._unsaved = self._failed = False
        except InputError as error:
            if not self._failed:
                message = f"{error}. The run goes on, but its latest work is not in the checkpoint"
                warnings.warn(message, InputWarning, stacklevel=2)
            self._failed = True
        self._due = start + max(SAVE_EVERY, (time.monotonic() - start) / SAVING_SHARE)

    def _write(self) -> None:
        run = {"builds": self.builds, "seed": self.seed, "inputs": self.inputs}
        about = {**stamp(FORMAT), **run, "keys": list(self)}
        arrays: dict[str, Any] = {"about": np.frombuffer(json.dumps(about).encode(), np.uint8)}
        for i, tally in enumerate(self.values()):
            # A user's own object could be read back only by running code from the file.
            arrays |= {f"{i}/{name}": own for name, own in tally.items() if own.dtype != object}
        with atomic(self.path) as temporary, temporary.open("wb") as stream:
            np.savez(stream, **arrays)
            stream.flush()
            os.fsync(stream.fileno())

    def _load(self) -> None:
        try:
            with self.path.open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
                about = json.loads(archive["about"].tobytes())
                check_format(about["format"], FORMAT)
                self._match(about)
                builds = about.get("builds") or [about["version"]]  # older files have no builds
                self.builds = list(dict.fromkeys([*map(str, builds), BUILD]))
                tallies: list[Tally] = [{} for _ in about["keys"]]
                for entry in archive.files:
                    if entry != "about":
                        index, name = entry.split("/", 1)
                        tallies[int(index)][name] = archive[entry]
        except InputError:
            raise
        except OSError as error:
            raise InputError(f"it cannot be read: {error.strerror or error}") from None
        except (zipfile.BadZipFile, ValueError, LookupError, TypeError, EOFError):
            raise InputError(
                "it is damaged, or is not a hetcache checkpoint; name another file, or delete it"
            ) from None
        self.seed = about["seed"]
        self.update(zip(about["keys"], tallies, strict=True))

    def _match(self, about: Mapping[str, Any]) -> None:
        seed = about["seed"] if self.seed is None else self.seed
        saved, given = {**about["inputs"], "seed": about["seed"]}, {**self.inputs, "seed": seed}
        if "builds" not in about:  # release 0.1 had one way to read a map, and no key for it
            given = without_rules(given)
        if difference := _difference(saved, as_described_in(saved, given)):
            raise InputError(
                f"it belongs to another run: {difference}. Repeat that run's settings to resume "
                "it, or name another file"
            )


def has_first_rules(path: PathLike) -> bool:
    """Whether there is a checkpoint here whose map was read as release 0.1 read it."""
    try:
        with Path(path).expanduser().open("rb") as stream, np.lib.npyio.NpzFile(stream) as archive:
            about = json.loads(archive["about"].tobytes())
        return "builds" not in about or without_rules(about["inputs"]) != about["inputs"]
    except (OSError, zipfile.BadZipFile, ValueError, LookupError, TypeError, EOFError):
        return False  # opening it as a Checkpoint says what is wrong


def _portable(value: Any) -> Any:
    """`value` without the paths of data files, whose digests say more and survive a move."""
    if isinstance(value, dict):
        return {k: _portable(v) for k, v in value.items() if k != "file" or "sha256" not in value}
    return list(map(_portable, value)) if isinstance(value, list) else value


def _difference(saved: Any, given: Any, where: str = "") -> str | None:
    """The first place at which two descriptions differ, in words."""
    if saved == given:
        return None
    if isinstance(saved, list) and isinstance(given, list) and len(saved) == len(given):
        saved, given = dict(enumerate(saved, 1)), dict(enumerate(given, 1))
    if isinstance(saved, dict) and isinstance(given, dict):
        places = ((saved.get(key), given.get(key), f"{where}.{key}") for key in saved | given)
        return next(filter(None, (_difference(*place) for place in places)), None)
    there, here = (
        json.dumps(value)[:70] if value is not None else "unset" for value in (saved, given)
    )
    return f"{where[1:]} is {there} there and {here} here"
