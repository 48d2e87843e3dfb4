PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2
# Libraries are compiled to bytecode as they are first imported, and that must be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce paper lab lint compile check suite test test-processors test-last-bits test-pythons
.PHONY: test-hosted test-browser benchmark notebooks
.PHONY: paper-figures measure lock

reproduce: $(READY)
	$(BIN)/rgl reproduce $(or $(ARGS),--jobs auto)

# Tables 2 to 5 at full size. Rows already in data/rows are not computed again.
paper: $(READY)
	$(BIN)/rgl reproduce --scale paper --output results/paper -p store data/rows $(ARGS)

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	nice $(BIN)/mypy

check: lint
	$(PYTEST) tests -m "not slow and not browser" $(ARGS)

test: $(READY)
	$(MAKE) -j 2 lint suite

# Compiling comes first, so that the many processes of the suite need not each do it.
suite: compile
	$(PYTEST) $(ARGS)

compile: $(READY)
	$(BIN)/rgl compile

# The suite with other last bits in its inputs, once for each seed.
SEEDS ?= 1 2 3
test-last-bits: $(READY)
	$(foreach seed,$(SEEDS),RGL_LAST_BITS=$(seed) $(PYTEST) $(ARGS) &&) true

# That, and the suite with the rounding of two older x86 processors.
test-processors: test test-last-bits
	OPENBLAS_CORETYPE=Sandybridge $(PYTEST) $(ARGS)
	NUMBA_CPU_NAME=generic $(BIN)/rgl compile
	NUMBA_CPU_NAME=generic OPENBLAS_CORETYPE=Nehalem $(PYTEST) $(ARGS)

# The newest Python with the newest libraries, and the oldest with the lowest that we allow.
NEWEST ?= python3.14
OLDEST ?= python3.11
define test-with
	$(BIN)/uv venv --quiet --clear --python $(1) .venv/$(2)
	$(BIN)/uv pip install --quiet --compile-bytecode --python .venv/$(2) --resolution $(2) \
		-e ".[test]"
	.venv/$(2)/bin/rgl compile
	OPENBLAS_NUM_THREADS=1 .venv/$(2)/bin/pytest -n 2 $(ARGS)
endef
test-pythons: $(BIN)/uv test-hosted
	$(call test-with,$(NEWEST),highest)
	$(call test-with,$(OLDEST),lowest-direct)

# As on Google Colab: installing must change none of its versions, and the lessons must run.
HOSTED ?= python3.13
test-hosted: $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --seed --python $(HOSTED) .venv/hosted
	$(BIN)/uv pip install --quiet --python .venv/hosted -r tests/colab-pins.txt pytest
	.venv/hosted/bin/pip install --quiet .
	.venv/hosted/bin/pytest -c /dev/null --rootdir . --noconftest --disable-warnings tests/hosted.py

test-browser: $(READY)
	$(BIN)/pip install --quiet -c requirements.lock playwright
	$(BIN)/pytest tests/experiments/site/test_browser.py -m browser -s

benchmark: $(READY)
	$(BIN)/python -m benchmarks $(ARGS)

# Refresh the committed outputs and figures.
notebooks: $(READY)
	rm -rf notebooks/results
	$(BIN)/jupyter nbconvert --execute --inplace --ExecutePreprocessor.record_timing=False \
		$(or $(ARGS),notebooks/*.ipynb)
	cp notebooks/results/*.png figures/

# The committed figures at the paper's sizes. figures/JOB_NAME.png is the figure NAME of that job.
PAPER_FIGURES := table2/convergence table3/convergence table4/convergence table5/eigenvalues \
	false_convergence/convergence
paper-figures: paper
	$(foreach figure,$(PAPER_FIGURES),\
		cp results/paper/$(dir $(figure))*_$(notdir $(figure)).png figures/$(subst /,_,$(figure)).png &&) true

# The report's other stored rows. It resumes, and needs an idle machine for three hours.
measure: $(READY)
	$(BIN)/python -m rgl.experiments.paper.measure results/measured

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra test --extra browser pyproject.toml -o requirements.lock

$(BIN)/uv: | $(READY)
	$(BIN)/pip install --quiet uv

# A recent pip is twice as fast. It would compile every file of every library, on one core.
$(READY): requirements.lock pyproject.toml rgl/_support/version.py
	@$(PYTHON) .ci/preflight.py
	$(PYTHON) -m venv .venv
	-$(BIN)/python -m pip install --quiet "pip>=25"
	$(BIN)/pip install --quiet --no-compile -c requirements.lock -e ".[test]"
	touch $@
