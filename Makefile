PYTHON ?= python3
BIN := .venv/bin

.PHONY: install test quick lint format docs demo validate benchmark clean

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[xarray,campaign,tides]"
	$(BIN)/python -m compileall -q ipf2
	touch $@

.venv/.developing: .venv/.installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[test,lint,docs]"
	touch $@

test: .venv/.developing
	$(BIN)/pytest -n auto --dist loadfile --no-loadscope-reorder

quick: .venv/.developing
	$(BIN)/pytest -n auto --dist loadfile -m "not slow"

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/.developing
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

docs: .venv/.developing
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --keep-going docs out/manual
	@echo "Open out/manual/index.html"

demo: install
	$(BIN)/ipf2 demo

validate benchmark: .venv/.developing
	$(BIN)/python scripts/$@

clean:
	rm -rf .venv demo dist out
