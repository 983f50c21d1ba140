# Every target works alone: it first installs what it needs into .venv.
PYTHON ?= python3
# Where a commercial solver has no wheel: make test EXTRAS=dev,docs,dask,roofs,clouds
EXTRAS ?= dev,docs,dask,roofs,clouds,gurobi,cplex
PYTEST_ARGS ?= --numprocesses=auto --maxprocesses=4 --dist=loadfile

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --editable
SOURCE := pwacore backends separation heuristics

.PHONY: demo check test lint docs catalogue

demo: .venv/installed
	$(BIN)/pwacore demo

# The quick loop.
check: lint
	-$(BIN)/pwacore compile
	$(BIN)/python -m pytest $(PYTEST_ARGS) -m "not slow"

# Compiling first keeps the workers of pytest from each building the same kernels.
test: .venv/installed-for-tests
	-$(BIN)/pwacore compile
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict $(SOURCE)

docs: .venv/installed-for-tests
	$(BIN)/mkdocs build --strict

# After adding a kernel, or changing the types that one is called with.
catalogue: .venv/installed
	$(BIN)/python tests/runtime/compiling/exercises.py write

.venv/installed: pyproject.toml | $(BIN)/pip
	@echo "Installing pwacore into .venv"
	@$(INSTALL) .
	@touch $@

.venv/installed-for-tests: pyproject.toml | $(BIN)/pip
	@echo "Installing pwacore[$(EXTRAS)] into .venv"
	@$(INSTALL) ".[$(EXTRAS)]"
	@touch $@ .venv/installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pwacore needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
