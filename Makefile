PYTHON ?= python3
BIN := .venv/bin
READY := .venv/installed
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: reproduce quick test test-slow test-slurm test-conda lint bench bench-plain bench-plane docs lock

reproduce: $(READY)  ## the paper's study
	$(BIN)/snakemake --cores all

quick: $(READY)  ## a small study through the same rules
	$(BIN)/snakemake --cores all --configfile workflow/presets/quick.yaml

test: $(READY)  ## every model, and one run of the workflow
	$(BIN)/python -m pytest -n 2 -m "not slow"

test-slow: $(READY)  ## installs, kills, reruns, released studies, tutorials and calibration
	$(BIN)/python -m pytest -n 2 -m slow

test-slurm: $(READY)  ## the quick study on a private two-node SLURM
	tests/slurm/private_cluster.sh $(BIN)/python tests/slurm/check_cluster_run.py

test-conda: $(READY)  ## builds both conda environments, and runs jobs through --sdm conda
	$(BIN)/python tests/conda/check_conda_run.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow/rules
	$(BIN)/snakemake --lint

bench: .venv/peers
	$(BIN)/python -m benchmarks

bench-plain: reproduce  ## the paper's plain sampler, held against the default one
	$(BIN)/snakemake --cores all --configfile workflow/presets/plain.yaml -- chains
	$(BIN)/python -m benchmarks plain_sampler

bench-plane: $(READY)  ## Devito needs an older NumPy than the SLURM plugin, so it gets a folder of its own
	test -d .venv/devito || $(BIN)/python -m pip install --quiet --target .venv/devito 'devito>=4.8'
	PYTHONPATH=.venv/devito $(BIN)/python -m benchmarks devito

docs: $(READY)  ## the settings' tables, from the schema
	$(BIN)/python -m bnor_study.settings_tables docs/settings.md

lock:  ## needs uv
	uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
		--extra instruments --extra lammps --extra test --extra lint --no-annotate --no-header --output-file requirements.lock

$(READY): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bnor needs Python 3.11 or newer: make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@

.venv/peers: $(READY)
	$(BIN)/python -m pip install --quiet --no-build-isolation --editable '.[bench]'
	touch $@
