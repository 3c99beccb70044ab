#!/usr/bin/env bash
# Run the tests with each dependency at the lowest version that pyproject.toml allows, and all else
# at its newest. Usage: tools/check_floors.sh [PYTHON [PYTEST ARGUMENTS...]]
set -euo pipefail
python=${1:-python3}
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" - > "$work/floors.txt" <<'END'
import tomllib

with open("pyproject.toml", "rb") as stream:
    project = tomllib.load(stream)["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        if not requirement.startswith(("hetcache", "import-linter", "mypy", "nbmake", "ruff")):
            print(requirement.replace(">=", "=="))
END
"$python" -m venv "$work/venv"
"$work/venv/bin/python" -m pip install --quiet --disable-pip-version-check -r "$work/floors.txt"
NUMBA_CACHE_DIR="$work/compiled" "$work/venv/bin/python" -m pytest -q "${@:2}"
