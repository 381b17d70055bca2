PYTHON ?= python3
VENV ?= .venv

.PHONY: demo test lint docs site benchmarks

demo: $(VENV)/.installed-core
	$(VENV)/bin/netdsl solve examples/flows/transshipment.net

test: $(VENV)/.installed-test
	$(VENV)/bin/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal $(TESTS)

lint: $(VENV)/.installed-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

docs: $(VENV)/.installed-core
	$(VENV)/bin/python -m docs.generate

site: $(VENV)/.installed-docs
	NO_MKDOCS_2_WARNING=1 $(VENV)/bin/mkdocs build

benchmarks: $(VENV)/.installed-benchmarks
	$(VENV)/bin/python -m benchmarks --write $(SUITES)

$(VENV)/bin/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed-core: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(VENV)/bin/pip
	$(VENV)/bin/pip install --quiet --editable '.[$*]'
	@touch $@
