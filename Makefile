# Each target sets up what it needs in .venv. PYTHON chooses the interpreter (3.11 or newer).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint papers bench test-slurm test-wheel

demo: $(VENV)/.has-base
	$(BIN)/sweep run experiments/demo.toml -o out/demo.zarr --overwrite
	$(BIN)/sweep plot out/demo.zarr peak_I -o out/demo.png

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

papers: $(VENV)/.has-base
	$(BIN)/python -m experiments.papers

bench: $(VENV)/.has-bench
	-$(BIN)/python -m pip install -q numbalsoda  # built from source: needs CMake and gfortran
	$(BIN)/python -m benchmarks.peers
	$(BIN)/python -m benchmarks.overheads

test-slurm: $(VENV)/.has-test
	sh tests/slurm/run.sh $(BIN)/python

test-wheel:
	PYTHON=$(PYTHON) bash .ci/check-wheel

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
