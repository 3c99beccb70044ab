"""A clear error when a user's own module hides one of the packages that hetcache installs."""

from importlib.util import find_spec
from pathlib import Path


def check_packages() -> None:
    """Python looks in a script's folder first, where `simulator.py` is a likely name."""
    for name in ("simulator", "optim", "validation"):
        spec = find_spec(name)
        own = Path(__file__).resolve().parents[1] / name / "__init__.py"
        if spec and spec.origin and own.exists() and Path(spec.origin).resolve() != own.resolve():
            raise ImportError(
                f"{spec.origin} hides hetcache's own package {name!r}. Rename it, or run from "
                "another folder"
            )
