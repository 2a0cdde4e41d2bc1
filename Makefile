PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest/bin
NEWEST := .venv/newest/bin
PYTEST := pytest -n auto --maxprocesses 4

# The tests import little of the large libraries, so bytecode is written on import and not by pip.
LARGE_INSTALL := pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint environments examples lowest newest speed leaderboard

demo: .venv/.base
	$(BIN)/crn-bandit reproduce --out results/paper

test: .venv/.dev
	$(BIN)/$(PYTEST) --dist loadfile -m "not slow"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# The slow tests: those that train with other libraries, wait on processes, or compile many classes.
# Then the shipped kernels once more, with numba's bounds checks on. Less optimisation saves time.
examples: .venv/.dev
	$(BIN)/$(PYTEST) -m slow
	NUMBA_OPT=1 NUMBA_BOUNDSCHECK=1 $(BIN)/$(PYTEST) tests/agents/scripted/test_every_agent.py

# The main job, and the tests that lean on libraries, with the lowest versions that are declared.
# RLlib is tried here, since it pins the lowest Gymnasium.
lowest: .venv/lowest/.installed
	$(LOWEST)/crn-bandit reproduce --out "$$(mktemp -d)"
	$(LOWEST)/$(PYTEST) --dist loadfile tests/test_rllib.py tests/env/envs/test_vector.py \
		tests/env/envs/test_parallel.py tests/agents/compiled/test_jit.py \
		tests/agents/compiled/test_styles.py tests/agents/kernel/test_user_kernels.py \
		tests/agents/learned/test_sb3.py tests/agents/studies/test_checks.py tests/agents/store/test_folder.py \
		tests/env/families/test_families.py tests/env/envs/test_family_envs.py tests/agents/studies/test_tuning.py \
		tests/env/reading/test_layouts.py tests/agents/plots/test_plots.py tests/agents/cli/test_commands.py

# The main job, and the tests that lean on Python's own bytecode and pickles, on the newest Python.
newest: .venv/newest/.installed
	$(NEWEST)/python --version
	$(NEWEST)/crn-bandit reproduce --out "$$(mktemp -d)"
	$(NEWEST)/$(PYTEST) --dist loadfile tests/agents/compiled tests/agents/kernel/test_user_kernels.py \
		tests/agents/engine/test_rules.py \
		tests/env/plugins/test_plugins.py tests/env/plugins/test_fair_play.py tests/agents/studies/test_checks.py \
		tests/agents/store/test_store.py tests/agents/store/test_folder.py tests/test_released_files.py
	$(NEWEST)/$(PYTEST) tests/agents/store/test_versions.py -k "notebook or pickled or process or twice"

environments: .venv/.dev .venv/lowest/.installed .venv/newest/.installed

speed: .venv/.dev .venv/peer/.installed
	$(BIN)/python benchmarks/speed.py --peer .venv/peer/bin/python
	$(BIN)/python benchmarks/against_release.py
	$(BIN)/python benchmarks/cold_start.py
	$(BIN)/python benchmarks/networks.py
	$(BIN)/python benchmarks/own_agent.py
	$(BIN)/python benchmarks/measure_evolved.py speed
	$(BIN)/python benchmarks/suite.py
	$(BIN)/python benchmarks/checks.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/reading.py

# Plays the shipped agents whose scores are out of date, and writes the docs' tables and the README's pictures.
leaderboard: .venv/.base
	$(BIN)/python benchmarks/score_rivals.py
	$(BIN)/python benchmarks/write_leaderboard.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/$(LARGE_INSTALL) --editable ".[dev]"
	touch $@ .venv/.base

.venv/lowest/.installed: pyproject.toml .ci/lowest.py | $(BIN)/pip
	$(PYTHON) -m venv --clear .venv/lowest
	$(LOWEST)/python .ci/lowest.py > .venv/lowest/constraints.txt
	$(LOWEST)/$(LARGE_INSTALL) --constraint .venv/lowest/constraints.txt \
		--editable ".[rl,cluster]" torch==2.13.0 "ray[rllib]==2.61.*" hypothesis pytest pytest-xdist
	touch $@

.venv/newest/.installed: pyproject.toml | $(BIN)/pip
	"$$(bash .ci/newest)" -m venv --clear .venv/newest
	$(NEWEST)/$(LARGE_INSTALL) --editable ".[cluster]" hypothesis pytest pytest-xdist
	touch $@

.venv/peer/.installed: benchmarks/peer-requirements.txt | $(BIN)/pip
	$(PYTHON) -m venv .venv/peer
	.venv/peer/bin/pip install --quiet --requirement $<
	touch $@
