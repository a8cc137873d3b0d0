PYTHON ?= python3
BIN := .venv/bin
LINKS := build/typecheck/symduct

.PHONY: demo test lint links generated benchmarks

demo: .venv/core
	$(BIN)/symduct run choked_pipe --plot choked_pipe.png

test: .venv/test
	$(BIN)/pytest -q -n auto

lint: .venv/lint links
	$(BIN)/ruff check .
	$(BIN)/ruff format --check --exclude generated .
	cd build/typecheck && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p symduct

# mypy and editors do not follow the folder mapping in pyproject.toml, so lay it out as links.
links:
	rm -rf $(LINKS) && mkdir -p $(LINKS)
	for path in symduct/* models codegen generated runtime; do ln -s ../../../$$path $(LINKS)/; done

generated: .venv/core
	$(BIN)/python -m symduct.regenerate generated

benchmarks: .venv/benchmarks
	$(BIN)/python benchmarks/run.py

.venv/core: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

.venv/test .venv/lint .venv/benchmarks: .venv/%: .venv/core
	$(BIN)/python -m pip install -q --disable-pip-version-check --only-binary heyoka -e ".[$*]"
	touch $@
