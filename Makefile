PYTHON ?= python3
CONFIG ?= config/config.yaml
CORES ?=
BIN := .venv/bin
READY := .venv/.installed

.PHONY: sweep setup test test-slow test-slurm lint validate bench bench-peers

sweep: $(READY)
	@$(BIN)/rarefield run "$(CONFIG)" $(if $(CORES),--cores $(CORES))

setup: $(READY)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rarefield needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -m slow

# Needs root on Debian: it starts a one-node SLURM of its own.
test-slurm: $(READY)
	tests/local-slurm.sh $(BIN)/pytest -m slurm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakemake --lint

# `make validate CHECKS="coverage resolution"` runs the longer checks; see docs/validation.md.
validate: $(READY)
	$(BIN)/python -m validation $(CHECKS)

bench: $(READY)
	$(BIN)/python -m benchmarks $(MEASURES)

# The peers need Python 3.13: make bench-peers PYTHON=python3.13. Then `make bench` includes them.
bench-peers:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet -r benchmarks/peers/requirements.txt
