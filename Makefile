PYTHON ?= python3
BIN := .venv/bin

.PHONY: help install demo test lint bench quality wheel

help:
	@echo "make demo | test | lint | bench | quality PUBLISHED=folder | wheel | install"

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("jaxperc needs Python 3.11 or later. Try: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@

install: .venv/installed

demo: .venv/installed
	$(BIN)/jaxperc sweep diagonal-square:10 --sigmas 0.07 --realizations 128 --pairs 2 --out out/demo
	@echo "Open out/demo/connectivity.png"

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.speed $(PARTS)

quality: .venv/installed-dev
ifdef PUBLISHED
	$(BIN)/python -m benchmarks.quality $(PUBLISHED)
	$(BIN)/python -m benchmarks.quality $(PUBLISHED) --sigma 0.07 --realizations 24
endif
	$(BIN)/python -m benchmarks.optimality
	$(BIN)/python -m benchmarks.mending $(PARTS)

wheel: .venv/installed-dev
	$(BIN)/python -m build --wheel
