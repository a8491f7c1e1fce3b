PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench accuracy install clean

demo: $(VENV)/.trainer
	$(BIN)/pvsplit demo $(ARGS)

install: $(VENV)/.trainer
	@echo "pvsplit and pvsplit-edge are in $(BIN); to put them on your PATH: . $(BIN)/activate"

# Compiling once beforehand spares each of the test processes the same work.
test: $(VENV)/.test
	$(BIN)/python -m tests.support.warm_up
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/.test
	$(BIN)/python -m tests.benchmarks $(ARGS)

accuracy: $(VENV)/.test
	$(BIN)/python -m tests.accuracy $(ARGS)

clean:
	rm -rf $(VENV) dist .mypy_cache .pytest_cache .ruff_cache

# One stamp for each extra that is installed.
$(VENV)/.%: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pvsplit needs Python 3.11 or later; set PYTHON=")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
