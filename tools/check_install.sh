#!/usr/bin/env bash
# Install the committed project from a wheel and from a git URL, without and with its extras, and
# use each install outside the checkout. Usage: tools/check_install.sh [PYTHON]
set -euo pipefail
python=${1:-python3}
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export NUMBA_CACHE_DIR=$work/kernels

"$python" -m venv "$work/venv"
cd "$work"
pip() { venv/bin/python -m pip --quiet --disable-pip-version-check "$@"; }
git clone --quiet "$root" clone
pip wheel --no-deps --wheel-dir dist ./clone
rm -rf clone

use_without_extras() {
    venv/bin/hetcache snapshot figure1 --seed 1 -o snapshot.png
    for example in paper figure1 city; do
        venv/bin/hetcache evaluate "$example" --seed 1 --trials 1e5
    done
    status=0
    venv/bin/hetcache design paper --method robust-gp 2> message || status=$?
    test "$status" = 2
    grep "pip install" message
}

use_extras() {
    venv/bin/hetcache design paper --method robust-gp --option iterations=1
    for map in stp.html stp.tif; do
        rm -f "$map"
        venv/bin/hetcache design city --seed 1 --map "$map"
        test -s "$map"
    done
    venv/bin/python -c "import hetcache.running.cluster, distributed"
}

for extras in "" "[gp,gis,html,cluster]"; do
    for source in dist/hetcache-*.whl "git+file://$root"; do
        echo "== $(venv/bin/python --version), hetcache$extras from $source"
        pip install "$source"
        pip install "hetcache$extras"  # which is there already, so this adds only the extras
        venv/bin/hetcache validate paper --seed 1 --figure validation.png
        if [ -z "$extras" ]; then use_without_extras; else use_extras; fi
        pip uninstall --yes hetcache
    done
done
