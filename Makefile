# Needs only Python 3.11 or later. Choose another interpreter with `make PYTHON=python3.12 demo`.

PYTHON ?= $(shell for python in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null \
	&& echo $$python && break; done)
VENV ?= .venv
CUDA_VENV ?= .venv-cuda
OLDEST_VENV ?= .venv-oldest
TESTS ?= --numprocesses auto --maxprocesses 8 --dist loadfile

BIN = $(VENV)/bin
INSTALL = -m pip install --quiet --disable-pip-version-check --editable

.PHONY: demo test test-all test-oldest lint gpu-check

# The (r, d) period diagram of the two-patch map, as a store and a picture in demo/.
demo: $(VENV)/.installed
	mkdir -p demo
	$(BIN)/sweep run ricker_allee_two_patch r=0.3:1:1024 d=0:0.5:1024 x0=random:0:1 y0=random:0:1 \
		--t-max 2000 --outputs period --max-period 8 -o demo/periods.zarr --overwrite
	$(BIN)/sweep plot demo/periods.zarr -o demo/periods.png

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -m 'not slow' $(TESTS)

test-all: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(TESTS)

# The tests on the oldest version of each dependency that pyproject.toml allows.
test-oldest: $(OLDEST_VENV)/.installed
	$(OLDEST_VENV)/bin/python -m pytest $(TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Compiles the engine's kernels for an A100 and an H100. Needs no GPU, but installs about 5 GB.
gpu-check: $(CUDA_VENV)/.installed
	$(CUDA_VENV)/bin/python benchmarks/gpu_check.py

$(VENV)/bin/pip $(CUDA_VENV)/bin/pip $(OLDEST_VENV)/bin/pip:
	$(or $(PYTHON),$(error Python 3.11 or later was not found. Name it: make PYTHON=...)) \
		-m venv $(@:/bin/pip=)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python $(INSTALL) .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python $(INSTALL) '.[dev]'
	touch $@ $(VENV)/.installed

$(CUDA_VENV)/.installed: pyproject.toml | $(CUDA_VENV)/bin/pip
	$(CUDA_VENV)/bin/python $(INSTALL) '.[cuda]'
	touch $@

# Each "name>=1.2" in pyproject.toml becomes the constraint "name==1.2". Use Python 3.11 for this:
# some of those versions have no wheels for later ones.
$(OLDEST_VENV)/.installed: pyproject.toml | $(OLDEST_VENV)/bin/pip
	grep -v '^requires' pyproject.toml | grep -oE '"[A-Za-z][^" ]*>=[0-9.]+' \
		| sed -e 's/"//' -e 's/\[.*\]//' -e 's/>=/==/' > $(OLDEST_VENV)/oldest.txt
	$(OLDEST_VENV)/bin/python $(INSTALL) '.[dev]' --constraint $(OLDEST_VENV)/oldest.txt
	touch $@
