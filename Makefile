PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: install demo test test-thorough lint docs

install: .venv/.installed

demo: .venv/.installed
	$(BIN)/tocsin demo demo

test: .venv/.dev-installed
	$(PYTEST) -m "not thorough"

test-thorough: .venv/.dev-installed
	$(PYTEST) -m thorough

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed
	$(BIN)/python docs/write_commands.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 11) <= sys.version_info < (3, 14) else "Tocsin needs Python 3.11, 3.12 or 3.13, and this is %d.%d. Name another: make PYTHON=python3.11" % sys.version_info[:2])'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv, which takes a few minutes the first time."
	$(PIP) --editable .
	@touch $@

.venv/.dev-installed: .venv/.installed
	$(PIP) --editable '.[dev]'
	@touch $@
