PYTHON ?= python3
# The package index that torch comes from, if not pip's usual one. See "Install" in the README.
TORCH_INDEX ?=

BIN := .venv/bin
INSTALLED := .venv/.installed
CHRONOS := .venv/.chronos

.PHONY: demo example test test-live test-slow drill compile golden lint docs install

demo: $(INSTALLED)
	$(BIN)/geo-pipeline demo

example: $(INSTALLED)
	$(BIN)/python examples/la_haute_borne/run.py

test: lint compile $(CHRONOS)
	$(BIN)/pytest -n 2

test-live: compile
	$(BIN)/pytest -n 2 -m 'live and not drill'

test-slow: compile
	$(BIN)/pytest -n 2 -m slow

drill: compile
	$(BIN)/pytest -m drill

# The tests start hundreds of processes. Compiling first saves each of them that work.
compile: $(INSTALLED)
	$(BIN)/python -m compileall -q geo_pipeline assets resources

golden: compile
	$(BIN)/python -m tests.golden.renew

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	$(BIN)/python -m docs.generate

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("geo-pipeline needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
ifneq ($(TORCH_INDEX),)
	$(BIN)/pip install --quiet --index-url '$(TORCH_INDEX)' --no-deps -c constraints.txt torch
endif
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
# The tests open the warehouse with an old DuckDB, as BI tools do.
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv/old_duckdb duckdb==1.1.3
# pip compiles on one core only. A few files of the libraries are not meant to be compiled.
	$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
	@touch $@

# Only the tests need the extra chronos. Its weights are downloaded here, so no test has to.
$(CHRONOS): $(INSTALLED)
	$(BIN)/pip install --quiet -c constraints.txt '$(shell grep -o 'chronos-forecasting[^"]*' pyproject.toml)'
	HF_HUB_DISABLE_TELEMETRY=1 $(BIN)/python -c 'from geo_pipeline.forecast.methods.chronos import download; download()'
	@touch $@
