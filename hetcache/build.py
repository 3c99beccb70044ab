"""The name of exactly this code, by which checkpoints and workers of other code are noticed."""

from importlib import import_module
from pathlib import Path

from hetcache.version import __version__
from simulator.runtime.source import fingerprint

_PACKAGES = ("hetcache", "optim", "simulator", "validation")
_FOLDERS = (Path(import_module(name).__path__[0]) for name in _PACKAGES)

BUILD = f"{__version__}+{fingerprint(*_FOLDERS)}"
