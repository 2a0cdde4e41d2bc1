PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint speed

demo: .venv/.base
	$(BIN)/crn-bandit reproduce --out results/paper

# The second run has numba's bounds checks on for the shipped kernels too.
test: .venv/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -n auto --maxprocesses 4 tests/agents/scripted/test_every_agent.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

speed: .venv/.dev .venv/peer/.installed
	$(BIN)/python benchmarks/speed.py --peer .venv/peer/bin/python

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.base

.venv/peer/.installed: benchmarks/peer-requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv .venv/peer
	.venv/peer/bin/pip install --quiet --requirement $<
	touch $@
