PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2

.PHONY: reproduce paper lab lint check test test-processors test-browser benchmark notebooks lock

reproduce: $(READY)
	$(BIN)/rgl reproduce $(ARGS)

# Tables 2 to 5 at full size. Rows already in data/rows are not computed again.
paper: $(READY)
	$(BIN)/rgl reproduce --scale paper --output results/paper -p store data/rows $(ARGS)

lab: $(READY)
	$(BIN)/jupyter lab notebooks $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint
	$(PYTEST) tests -m "not slow and not browser" $(ARGS)

# Compiling comes first, so that the many processes of the suite need not each do it.
test: lint
	$(BIN)/python -m compileall -q rgl
	$(BIN)/rgl compile
	$(PYTEST) $(ARGS)

# The suite again, with the rounding of two older x86 processors.
test-processors: test
	OPENBLAS_CORETYPE=Sandybridge $(PYTEST) $(ARGS)
	NUMBA_CPU_NAME=generic $(BIN)/rgl compile
	NUMBA_CPU_NAME=generic OPENBLAS_CORETYPE=Nehalem $(PYTEST) $(ARGS)

test-browser: $(READY)
	$(BIN)/pip install --quiet -c requirements.lock playwright
	$(BIN)/pytest tests/test_browser.py -m browser -s

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

# Refresh the committed outputs and figures.
notebooks: $(READY)
	$(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False \
		$(or $(ARGS),notebooks/*.ipynb)
	cp notebooks/results/*.png figures/

lock:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra test --extra browser pyproject.toml -o requirements.lock

$(READY): requirements.lock pyproject.toml
	@$(PYTHON) .ci/preflight.py
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c requirements.lock -e ".[test]"
	touch $@
