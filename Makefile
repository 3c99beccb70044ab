# Each target sets up .venv by itself. Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
SCENARIO ?= paper
SEED ?= 1
BIN := .venv/bin

.PHONY: run test test-slow test-checked lint examples docs install-check floors benchmarks

run: .venv/.gp,gis,html
	@$(BIN)/hetcache design "$(SCENARIO)" -o results/design.json --figure results/design.png
	@echo
	@$(BIN)/hetcache validate "$(SCENARIO)" --design results/design.json --seed $(SEED) \
		-o results/validation.json --figure results/validation.png

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow"

test-slow: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m slow

# The engines' tests, with every index checked, those of vector loads and stores too.
test-checked: .venv/.dev
	HETCACHE_CHECKED=1 $(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not slow" \
		$(wildcard $(patsubst %,tests/simulator/test_%*.py,links network typical_user drop load ranking kernels))

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The examples in docstrings, docs and --help (`reproduce --quick` among them), and the notebooks.
examples: .venv/.dev
	$(BIN)/python -m pytest -q --doctest-modules hetcache optim simulator validation
	$(BIN)/python tools/run_examples.py
	$(BIN)/python -m pytest -q --nbmake notebooks

# The manual as a site. A warning is an error, and so is a dead link within the manual.
docs: .venv/.docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs site

# Installs what is committed, as a wheel and from a git URL, and uses it outside the checkout.
install-check:
	bash tools/check_install.sh $(PYTHON)

# The tests, with each dependency at its lowest allowed version. TESTS=tests/cli runs a part.
floors:
	bash tools/check_floors.sh $(PYTHON) $(TESTS)

benchmarks: .venv/.dev
	for name in typical_user network load ranking release features radio calibration optimisers tuned per_station replay reading sweeps cluster reach accuracy; do \
		$(BIN)/python -m benchmarks.$$name || exit 1; done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hetcache needs Python 3.11 or later; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
