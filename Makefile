PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test quick thorough browsers installs lint docs notebooks

POLICIES := static right_shift keep_order dispatch lookahead
IN_BROWSER := $(wildcard tests/test_brothline/planning_board/test_in_*.py)

run: .venv/.base
	$(BIN)/brothline run scenarios/fermenter-failure.toml $(POLICIES:%=--policy %) --replications 20

# Many tests start a process, which is slow where Python may not write its bytecode itself.
test: .venv/.test
	@$(BIN)/python -m compileall -q brothline optimizer plantmodel simulator
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

quick: .venv/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow and not thorough"

# The tests that are too long for `make test`, apart from those in a browser.
thorough: .venv/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal -m thorough $(IN_BROWSER:%=--ignore %)

# The board's long tests in Chromium, one of them in a notebook, and then its pages in Firefox.
browsers: .venv/.test .venv/.browsers
	$(BIN)/pytest -m thorough $(IN_BROWSER)
	$(BIN)/pytest -m slow --firefox $(filter-out %_notebook.py,$(IN_BROWSER))

# It installs the last commit, so commit first.
installs: .venv/.test
	$(BIN)/python benchmarks/installs.py newest wheel git --board-only

docs: .venv/.base
	$(BIN)/python tools/api_reference.py

notebooks: .venv/.test
	$(BIN)/python tools/build_notebooks.py

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Brothline needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	@touch $@
