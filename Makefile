# Each target sets up what it needs in $(VENV). Only Python 3.10 or later and make are required.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs tutorials pictures test-oldest benchmark

demo: $(VENV)/.package
	$(BIN)/qiskit-phase demo

test: $(VENV)/.group-test
	$(BIN)/pytest -n 2

lint: $(VENV)/.group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.group-docs
	$(BIN)/sphinx-build -W --keep-going -E -q docs build/html

# Run the notebooks again, and store their outputs.
tutorials: $(VENV)/.group-test
	$(BIN)/python test/notebooks.py tutorials/*.ipynb

# Draw the pictures of the README and the recipes by running their code.
pictures: $(VENV)/.group-test
	$(BIN)/python test/pages.py

# The tests, with each direct dependency at the oldest version that pyproject.toml allows.
test-oldest:
	$(MAKE) VENV=$(VENV)-oldest $(VENV)-oldest/.pip
	grep -oE '"[A-Za-z][-A-Za-z0-9]*>=[0-9.]+' pyproject.toml | sed -e '/setuptools/d; s/"//; s/>=/==/' \
		> $(VENV)-oldest/constraints.txt
	$(VENV)-oldest/bin/pip install --quiet -e '.[all]' --group test -c $(VENV)-oldest/constraints.txt
	$(VENV)-oldest/bin/pytest -n 2

# MESHES=FOLDER runs on your own meshes.
benchmark:
	$(MAKE) VENV=$(VENV)-benchmark $(VENV)-benchmark/.group-benchmark
	$(VENV)-benchmark/bin/python -m benchmarks.speed $(if $(MESHES),--meshes '$(MESHES)')
	$(VENV)-benchmark/bin/python -m benchmarks.conversion $(if $(MESHES),--meshes '$(MESHES)')

$(VENV)/.pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet 'pip>=25.1'
	touch $@

$(VENV)/.package: $(VENV)/.pip pyproject.toml
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.group-%: $(VENV)/.pip pyproject.toml
	$(BIN)/pip install --quiet -e '.[all]' --group $*
	touch $@
