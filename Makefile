PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
LOWEST ?= .venv-lowest

.PHONY: install run test test-slow lint bench notebooks lowest

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv. The first time takes a few minutes."
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e ".[dev]"
	@# On all the cores, where pip would use one. Some packages ship files for other versions of Python.
	$(BIN)/python -W ignore -m compileall -qq -j 0 .venv/lib src || true
	touch $@

# A generated decoy study: the run finds the effect, names it and measures it.
run: install
	$(BIN)/python train.py data=synthetic-decoy model=mnl 'model.relations=[attraction,compromise,similarity]'

# `make test ARGS="tests/report -x"` runs some of them.
test: install
	CONTEXTLOGIT_OFFLINE=1 OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# Those that would take `make test` past its time: more pairs of models and data, more launchers, longer simulations.
test-slow: ARGS = -m slow
test-slow: test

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

# The main job, a search and the dashboard, on the lowest version of each dependency that pyproject.toml allows.
# That torch comes with CUDA, and takes about 6 GB.
lowest: export CONTEXTLOGIT_OFFLINE = 1
lowest: export CONTEXTLOGIT_CACHE = $(LOWEST)/cache
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet -c $(LOWEST)/pins.txt -e ".[joblib,slurm,dashboard,optuna]"
	$(LOWEST)/bin/python train.py hydra.run.dir=$(LOWEST)/run
	$(LOWEST)/bin/python train.py -m hydra/sweeper=optuna hydra/launcher=joblib hydra.sweeper.n_trials=2 \
		'model.l2=interval(0,0.01)' data.closures=2000 hydra.sweep.dir=$(LOWEST)/search
	$(LOWEST)/bin/contextlogit-dashboard --dry-run
