# Every target installs what it needs into .venv first. Nothing needs root.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
IN_CORE = $(wildcard $(foreach suffix,$(1),ctmbench/_core/*.$(suffix) ctmbench/_core/*/*.$(suffix)))
CORE := $(call IN_CORE,pyx pxd pxi h)
BUILT := $(VENV)/.built

.PHONY: setup compare test lint docs soak bench bench-kernels targets sanitize wheel-check clean

setup: $(BUILT) $(VENV)/.cyipopt

compare: setup
	$(BIN)/ctmbench compare

# The tests start hundreds of processes, which would each compile the source if Python may not cache.
test: setup
	$(BIN)/python -m compileall -q ctmbench plugins
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/cython-lint $(filter-out %.h,$(CORE))
	$(BIN)/mypy
	$(BIN)/stubtest ctmbench._core --ignore-missing-stub --ignore-disjoint-bases \
		--mypy-config-file pyproject.toml
	$(BIN)/lint-imports

# The site is build/site/index.html. A broken link fails the build.
docs: setup
	$(BIN)/sphinx-build -q -W --keep-going -E -c docs -d build/doctrees . build/site
	cp build/site/README.html build/site/index.html

soak: setup
	PYTHONPATH=tests $(BIN)/python scripts/soak.py $(ARGS)
	PYTHONPATH=tests $(BIN)/python scripts/soak_large.py $(ARGS)
	PYTHONPATH=tests $(BIN)/python scripts/soak_sum_rate.py $(ARGS)
	PYTHONPATH=tests $(BIN)/python scripts/soak_certificates.py $(ARGS)
	PYTHONPATH=tests $(BIN)/python scripts/soak_statements.py $(ARGS)

bench: setup
	$(BIN)/ctmbench bench formulations --time-limit 60 -- @benchmarks/known-misses.txt \
		--benchmark-autosave --benchmark-min-rounds=1 $(ARGS)

bench-kernels: setup
	$(BIN)/pytest benchmarks -o addopts= --benchmark-columns=median,iqr,rounds $(ARGS)

targets: setup
	$(BIN)/python benchmarks/targets.py $(ARGS)

# Builds a checked copy of the project, so that the fast build stays as it is.
sanitize: setup
	rm -rf build/sanitize && mkdir -p build/sanitize
	cp -R setup.py pyproject.toml README.md LICENSE ctmbench plugins tests build/sanitize
	cd build/sanitize && CTMBENCH_CHECKED=1 $(abspath $(BIN))/python setup.py -q build_ext -if
	cd build/sanitize && PYTHONMALLOC=malloc ASAN_OPTIONS=detect_leaks=0 PYTHONPATH="$$PWD" \
		LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		$(abspath $(BIN))/python -m pytest -q tests/core tests/solving tests/referee

wheel-check: setup
	scripts/check_wheel.sh $(BIN)/python

clean:
	rm -rf build dist *.egg-info $(call IN_CORE,so) $(BUILT)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"ctmbench needs Python 3.11 or later; name one, as in: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(BUILT): pyproject.toml setup.py $(CORE) | $(BIN)/python
	@echo "Installing the solvers and compiling the core; the first time takes a few minutes."
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $@

# cyipopt is optional, so a failed build leaves only its notice. Delete the stamp to try again.
$(VENV)/.cyipopt: scripts/build_cyipopt.py | $(BUILT)
	$(BIN)/python scripts/build_cyipopt.py || test -z "$$CI"
	touch $@
