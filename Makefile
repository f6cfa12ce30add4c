PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
CLVLIB := $(BIN)/python -m clvlib
# Names or paths, as in: make refresh NOTEBOOKS="01_toy_model 02_principal_angles"
NOTEBOOKS ?=
SOURCES = $(if $(NOTEBOOKS),$(patsubst %,notebooks/%.py,$(basename $(notdir $(NOTEBOOKS)))),notebooks)
CELL_TIMEOUT ?= 3600
# One process for each core, with one thread in each. JOBS=0 runs the tests in a single process.
JOBS ?= auto
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= \
	$(BIN)/python -m pytest -q -n $(JOBS) --maxprocesses 8
NBVAL := --nbval --nbval-current-env --nbval-cell-timeout $(CELL_TIMEOUT)
QUICK := tests/test_imports.py tests/algorithms/test_arguments.py \
	$(addprefix tests/release/test_,bits.py interface.py stored_results.py)

.PHONY: all install paper publish sweep lab test lint test-quick test-unit test-notebooks \
	test-notebooks-generic test-lowest refresh bench pins help

all: $(INSTALLED) ## Run the notebooks and build the book, in build/
	$(CLVLIB) reproduce --out build

install: $(INSTALLED) ## Only create .venv from the pinned versions

# pip copies the extension for JupyterLab, so an edit to it needs a new installation.
$(INSTALLED): pyproject.toml requirements.txt clvlib/running/in_notebook/jupyterlab/static/extension.js
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 15) else "The pinned versions need Python 3.11 to 3.14: make PYTHON=python3.13")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt --editable .
	@$(BIN)/python -c 'import matplotlib.font_manager'  # Or a notebook reports its first start in red.
	touch $@

paper: $(INSTALLED) ## The same at the paper's scale, in build/paper/, compared with the archive
	$(CLVLIB) reproduce --scale paper --out build/paper
	$(CLVLIB) compare build/paper docs

publish: $(INSTALLED) ## Copy the figures, numbers and claims of a finished `make paper` into docs/
	$(CLVLIB) publish build/paper docs

sweep: $(INSTALLED) ## Run the example sweeps, in build/sweeps/
	@status=0; for file in notebooks/sweeps/*.yaml; do \
		$(CLVLIB) sweep "$$file" --out "build/sweeps/$$(basename "$$file" .yaml)"; \
		case $$? in 0) ;; 130) exit 130 ;; *) status=1 ;; esac; \
	done; exit $$status

lab: $(INSTALLED) ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab --notebook-dir . notebooks/00_start_here.ipynb

# The notebooks and the unit tests share one pool, so that no core waits between the two.
test: lint ## Lint, types, unit tests and notebooks
	$(CLVLIB) check notebooks
	$(PYTEST) --dist loadfile --no-loadscope-reorder $(NBVAL) notebooks tests

lint: $(INSTALLED) ## ruff, the rules for imports, and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo --no-cache
	$(BIN)/mypy

test-quick: lint ## In about a minute: lint, the arguments and the released bits (and TESTS=...)
	$(PYTEST) $(QUICK) $(TESTS)

test-unit: $(INSTALLED) ## Unit and property tests
	$(PYTEST) --dist loadfile

test-notebooks: $(INSTALLED) ## Pair check and strict nbval
	$(CLVLIB) check $(SOURCES)
	$(PYTEST) --dist loadfile $(NBVAL) -o python_files= $(SOURCES:.py=.ipynb)

test-notebooks-generic: ## The same, compiled for a CPU with no vector extensions
	NUMBA_CPU_NAME=generic $(MAKE) test-notebooks

test-lowest: ## Unit tests at the lower bounds of pyproject.toml, in .venv-lowest (needs Python 3.11)
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > .venv-lowest/bounds.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/bounds.txt \
		--editable '.[dev,distributed,lab]'
	.venv-lowest/bin/python -m pytest -q

refresh: $(INSTALLED) ## Rebuild the executed .ipynb files from the .py (NOTEBOOKS=... for some)
	$(CLVLIB) refresh $(SOURCES)

bench: $(INSTALLED) .venv-peers/.installed ## Benchmarks, against peers installed in .venv-peers
	$(BIN)/python tests/benchmarks/run.py
	$(BIN)/python tests/benchmarks/sweep_cost.py

.venv-peers/.installed: tests/benchmarks/peers.txt
	test -x .venv-peers/bin/pip || $(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement $<
	touch $@

pins: ## Bring requirements.txt in step with pyproject.toml (needs uv on PATH)
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make pins" --quiet --output-file requirements.txt

help: ## This list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-23s %s\n", $$1, $$2}' Makefile
