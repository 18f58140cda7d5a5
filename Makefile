PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs benchmark

demo: .venv/installed
	$(BIN)/epipatch run two-patch --engine binomial --engine mesa --replicates 20 --seed 1 --out results/demo --overwrite

# Each core has a test process already, which BLAS's own threads would only slow down.
test: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/installed
	$(BIN)/pip install -q -e ".[lint]"
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed
	$(BIN)/mkdocs build

benchmark: .venv/installed .venv/peers
	$(BIN)/python benchmarks/engines.py .venv/peers/bin/python
	$(BIN)/python benchmarks/ages_and_herds.py
	$(BIN)/python benchmarks/common_random_numbers.py
	$(BIN)/python benchmarks/events.py
	$(BIN)/python benchmarks/extinction.py
	$(BIN)/python benchmarks/ode.py
	$(BIN)/python benchmarks/own_agents.py
	$(BIN)/python benchmarks/parameters.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/command.py
	$(BIN)/python benchmarks/app.py

.venv/peers:
	$(PYTHON) -m venv $@
	$@/bin/pip install -q numpy numba mesa rebop laser-generic

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "epipatch needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[test]"
	touch $@
