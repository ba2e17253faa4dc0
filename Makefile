PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: install run test lint bench notebooks

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv. The first time takes a few minutes."
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

run: install
	$(BIN)/python train.py

# `make test ARGS="tests/report -x"` runs some of them.
test: install
	CONTEXTLOGIT_OFFLINE=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# `make bench ONLY="kernel closure"` runs some of them.
bench: install
	CONTEXTLOGIT_OFFLINE=1 $(BIN)/python -m benchmarks $(ONLY)

# Executes the notebooks and stores their outputs.
notebooks: install
	CONTEXTLOGIT_OFFLINE=1 $(BIN)/python -m tests.notebooks
