PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench fuzz samples docs

demo: $(VENV)/.demo
	$(BIN)/python notebooks/demo.py build/demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.dev $(VENV)-mhkit/.installed
	$(BIN)/python -m benchmarks --mhkit $(VENV)-mhkit/bin/python $(ONLY)

fuzz: $(VENV)/.fuzz
	$(BIN)/python -m tests.fuzz build/fuzz --seconds $(or $(SECONDS_EACH),120) $(ONLY)

samples: $(VENV)/.dev
	$(BIN)/python -m tests.encoders notebooks/samples

docs: $(VENV)/.dev
	$(BIN)/python -m tests.support.variable_tables

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

extras.demo := check,plot
extras.dev := dev
extras.fuzz := dev,fuzz

$(VENV)/.demo $(VENV)/.dev $(VENV)/.fuzz: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$(extras$(@F))]"
	touch $@

# MHKiT is the benchmark's yardstick only, and its pins stay out of our environment.
$(VENV)-mhkit/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet "mhkit[dolfyn]"
	touch $@
