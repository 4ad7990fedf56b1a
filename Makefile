PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
INSTALLED := .venv/.installed
INSTALLED_DOCS := .venv/.installed-docs
INSTALLED_DEV := .venv/.installed-dev

.PHONY: demo test test-all lint docs test-wheel test-windows

demo: $(INSTALLED)
	$(BIN)/glsnet demo

test: $(INSTALLED_DEV)
	$(PYTEST) -m "not slow"

test-all: $(INSTALLED_DEV)
	$(PYTEST)

lint: $(INSTALLED_DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTHONPATH=. $(BIN)/lint-imports --no-cache

docs: $(INSTALLED_DOCS)
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning docs build/site
	@echo "The manual: build/site/index.html"

test-wheel:
	PYTHON=$(PYTHON) .ci/oldest-dependencies

test-windows: $(INSTALLED_DEV)
	PYTHON=$(PYTHON) .ci/windows

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(INSTALLED_DOCS): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@

$(INSTALLED_DEV): $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(INSTALLED_DOCS)
