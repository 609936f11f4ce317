PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-quick test-slurm test-edits lint docs pictures benchmarks

run: .venv/installed
	$(BIN)/simstudy run mcda
	@echo "Activate the environment to use these commands: . $(BIN)/activate"

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

test-quick: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not processes and not slow' --ignore tests/tracking

test-slurm: .venv/installed-dev
	$(BIN)/pytest -q -m slurm

test-edits: .venv/installed-dev
	$(BIN)/python tests/random_edits.py --edits 1000 --kills 100

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict

pictures: .venv/installed
	$(BIN)/python docs/pictures.py

benchmarks: .venv/installed
	$(BIN)/pip install -q -c constraints.txt -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/run.py

.venv/installed-dev: EXTRAS := [test,lint,docs]
.venv/installed .venv/installed-dev: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "simstudy needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@echo "Installing; this takes a minute or two."
	$(BIN)/pip install -q --no-compile -c constraints.txt -e ".$(EXTRAS)"
	@# pip would compile on one core, the libraries' own tests included. Like pip, pass over files that do not compile.
	@$(BIN)/python -W ignore -m compileall -qq -j0 -x /tests/ .venv/lib || true
	@touch .venv/installed $@
