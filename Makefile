PYTHON ?= python3
VENV ?= .venv
LOWEST ?= .venv-lowest
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo test test-slow test-adapters test-lowest lint docs pictures install-check bench-setup

demo: $(VENV)/.demo
	$(BIN)/qarima forecast ausbeer --horizon 8 --backend aer

test: $(VENV)/.dev
	$(BIN)/python -m pytest --quiet --numprocesses 2 -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/python -m pytest --quiet --numprocesses 2 -m slow

# This environment has pandas 2 where `make test` has pandas 3, so the calendars are tested here too.
test-adapters: .venv-adapters/.ready
	.venv-adapters/bin/python -m pytest --quiet --numprocesses 2 tests/adapters tests/data

test-lowest: $(LOWEST)/.ready
	$(LOWEST)/bin/python -m pytest --quiet --numprocesses 2 -m "not slow"

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site

pictures: $(VENV)/.dev
	rm -rf build/pictures && mkdir -p build/pictures
	cd build/pictures && PATH="$(abspath $(BIN)):$$PATH" python ../../tests/docs/pages.py ../../docs/tutorial.md
	cp build/pictures/*.png docs/tutorial

install-check: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash .ci/install-check

# statsforecast needs an older pandas, so it gets an environment of its own.
bench-setup: | $(BIN)/python
	$(INSTALL) --editable '.[bench]'
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install --quiet statsforecast==2.1.1 prophet==1.5.0

# The same pins, but for the older pandas that statsforecast needs.
.venv-adapters/.ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-adapters
	grep -v '^pandas==' constraints.txt >.venv-adapters/constraints.txt
	.venv-adapters/bin/python -m pip install --quiet --constraint .venv-adapters/constraints.txt \
	  --editable '.[aer,sktime,statsforecast]' pandas==2.3.3 hypothesis polars pytest pytest-xdist
	@touch $@

$(LOWEST)/.ready: pyproject.toml constraints.txt .ci/lowest.py
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) .ci/lowest.py >$(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt \
	  --editable '.[all]' hypothesis openpyxl polars pytest pytest-xdist qiskit-qasm3-import
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[aer]'
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@
