# Every target first sets up what it needs, in a virtual environment of its own.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-lowest lint docs studies benchmarks

demo: $(VENV)/has-cimpde
	$(BIN)/cimpde compare --seed 1 --out results/demo --overwrite

test: $(VENV)/has-test
	$(PYTEST)

# The same tests, with the lowest version that pyproject.toml allows of each package that it names.
test-lowest:
	$(MAKE) test VENV=build/lowest RESOLUTION="--resolution lowest-direct --upgrade"

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --fail-on-warning docs build/docs

studies: $(VENV)/has-cimpde
	$(BIN)/python -m studies

benchmarks: $(VENV)/has-benchmarks
	$(BIN)/python -m benchmarks

# uv installs the same packages as pip, in a fraction of the time.
$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv

$(VENV)/has-%: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode $(RESOLUTION) --python $(BIN)/python --editable ".$(if $(filter cimpde,$*),,[$*])"
	touch $@
