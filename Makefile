PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
HOME_ASSISTANT_VENV := .venv-home-assistant

.PHONY: demo install test test-arm test-lowest test-home-assistant lint docs lock clean

demo: install
	@$(BIN)/sunpool demo

install: $(VENV)/installed

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n 3 --dist worksteal

test-arm: $(VENV)/installed-dev
	.ci/arm

test-lowest: $(VENV)/installed-dev
	.ci/lowest

test-home-assistant: $(VENV)/installed-dev $(HOME_ASSISTANT_VENV)/installed
	HOME_ASSISTANT_PYTHON=$(abspath $(HOME_ASSISTANT_VENV))/bin/python $(BIN)/pytest -q tests/home_assistant/check_automation.py

$(HOME_ASSISTANT_VENV)/installed: tests/home_assistant/install
	tests/home_assistant/install $(HOME_ASSISTANT_VENV)
	@touch $@

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m common.protocol.schemas docs/schemas
	$(BIN)/python -m sunpool.settings_reference

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Sunpool needs Python 3.11 or newer: run make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	@touch $@

$(VENV)/installed-dev: requirements-dev.txt $(VENV)/installed
	$(BIN)/pip install --quiet --requirement requirements-dev.txt
	@touch $@

# Run it after changing the dependencies in pyproject.toml.
COMPILE := PATH=$(BIN):$$PATH uv pip compile --quiet --system-certs --universal --python-version 3.11 --no-annotate --no-header
lock:
	$(COMPILE) pyproject.toml --output-file requirements.txt
	$(COMPILE) pyproject.toml --extra dev --constraint requirements.txt --output-file requirements-dev.txt

clean:
	rm -rf $(VENV) $(HOME_ASSISTANT_VENV) dist .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
