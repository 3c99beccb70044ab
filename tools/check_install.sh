#!/usr/bin/env bash
# Install the committed project from a wheel and from a git URL, with no extras, and use each
# install outside the checkout. Usage: tools/check_install.sh [PYTHON]
set -euo pipefail
python=${1:-python3}
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"$python" -m venv "$work/venv"
cd "$work"
pip() { venv/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
git clone --quiet "$root" clone
pip wheel --no-deps --wheel-dir dist ./clone
rm -rf clone

for source in dist/hetcache-*.whl "git+file://$root"; do
    echo "== $(venv/bin/python --version), from $source"
    pip install "$source"
    venv/bin/hetcache validate paper --seed 1 --figure validation.png
    venv/bin/hetcache snapshot figure1 --seed 1 -o snapshot.png
    for example in paper figure1 city; do
        venv/bin/hetcache evaluate "$example" --seed 1 --trials 1e5
    done
    status=0
    venv/bin/hetcache design paper --method robust-gp 2> message || status=$?
    test "$status" = 2
    grep "pip install" message
    pip uninstall --yes hetcache
done
