PYTHON ?= python3
# The public test images, for bench and reproduce; see docs/benchmarks.md.
DATA ?= ../shared/data
BIN := .venv/bin

.PHONY: build demo test lint bench reproduce clean

build: .venv/.installed
	$(BIN)/python setup.py -q build_ext --inplace

.venv/.installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e '.[dev]'
	touch $@

.venv/.peers: .venv/.installed
	$(BIN)/python -m pip install -q -e '.[bench]'
	touch $@

demo: build
	PATH="$(CURDIR)/$(BIN):$$PATH" sh examples/demo.sh build/demo

test: build
	$(BIN)/python -m pytest -q -n auto

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint ext/*.pyx ext/*.pxd
	$(BIN)/mypy

bench: build .venv/.peers
	$(BIN)/python -m benchmarks suites --data $(DATA) $(ARGS)

reproduce: build
	$(BIN)/python -m benchmarks papers --data $(DATA) $(ARGS)

clean:
	rm -rf build dist *.egg-info
	find fuels_cli -name '*.so' -delete
