# The version in .python-version, if it is installed under that name.
PYTHON ?= $(shell command -v python$$(cat .python-version) || echo python3)
BIN := .venv/bin
LOWEST ?= .venv/lowest

.PHONY: demo test test-all test-lowest lint generated benchmarks

demo: .venv/core
	$(BIN)/symduct run choked_pipe --plot choked_pipe.png

test: .venv/test
	$(BIN)/python -m compileall -q codegen generated models runtime symduct
	$(BIN)/pytest -q -n auto

# Also the slow tests, and with the compiler's optimisation throughout.
test-all: .venv/test
	$(BIN)/pytest -q -n auto --slow

# The tests, with each dependency at the lowest version that pyproject.toml allows.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/pytest -q -n auto

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install -q --disable-pip-version-check "uv>=0.14"
	$(LOWEST)/bin/uv pip install -q --system-certs --python $(LOWEST) --resolution lowest-direct -e ".[test]"
	touch $@

lint: .venv/lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --exclude generated .
	$(BIN)/mypy -p symduct

generated: .venv/core
	$(BIN)/python -m symduct.regenerate generated

benchmarks: .venv/benchmarks
	$(BIN)/python benchmarks/run.py

.venv/core: pyproject.toml .python-version
	test "$$($(BIN)/python -V 2>&1)" = "$$($(PYTHON) -V)" || $(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

.venv/test .venv/lint .venv/benchmarks: .venv/%: .venv/core
	$(BIN)/python -m pip install -q --disable-pip-version-check --only-binary heyoka -e ".[$*]"
	touch $@
