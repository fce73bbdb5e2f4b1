# Each target does its own set-up. PYTHON makes the environments; ARGS goes to pytest or to a benchmark.
PYTHON ?= python3
VENV ?= .venv
VENV_SPARK35 ?= .venv-spark35
BIN = $(VENV)/bin

# Spark's launchers look for Python on the PATH, and a SPARK_HOME from elsewhere would replace the environment's Spark.
within = env -u SPARK_HOME -u PYSPARK_PYTHON -u PYSPARK_DRIVER_PYTHON PATH="$(abspath $(1))/bin:$$PATH"
RUN = $(call within,$(VENV)) python
# Two processes, each with one Spark session. ARGS="-n 0" runs the tests in one.
PYTEST = -m pytest -n 2 --dist loadfile

# Those two fill both cores, so NumPy's threads would only get in their way.
test test-slow test-spark35: export OMP_NUM_THREADS = 1

.PHONY: help demo test lint test-slow test-spark35 test-docker fuzz bench quality stubs options-page zip java
.NOTPARALLEL:

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "make %-13s %s\n", $$1, $$2 }' Makefile

demo: java $(VENV)/.has-demo ## Find the storm days in a year of flights; writes out/demo
	@$(RUN) scripts/demo.py

test: java $(VENV)/.has-dev ## Run the quick tests, which share a Spark session
	@$(RUN) $(PYTEST) $(ARGS)

lint: $(VENV)/.has-dev ## Check style, format and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-slow: java $(VENV)/.has-dev ## Run the tests that take long, install the package, or start clusters, servers and browsers
	@$(RUN) $(PYTEST) -m 'slow or long' $(ARGS)

test-spark35: java $(VENV_SPARK35)/.has-spark35 ## Run the tests on PySpark 3.5
	@$(call within,$(VENV_SPARK35)) python $(PYTEST) -m 'not slow' $(ARGS)

test-docker: $(VENV)/.has-dev ## Build the image, then run the demo and the cluster in it
	@$(call within,$(VENV)) scripts/with_base_image.sh python -m pytest -m slow tests/deploy/docker $(ARGS)

fuzz: $(VENV)/.has-dev ## Try the parsers on new random input; EXAMPLES is how many for each test
	@$(RUN) -m pytest -n 2 --hypothesis-profile fuzz tests/parsing/test_fuzz.py tests/sources/test_fuzz.py $(ARGS)

bench: java $(VENV)/.has-dev ## Measure speed beside three peers; QUICK=1 uses small inputs
	@$(RUN) -m benchmarks.speed $(if $(filter-out 0,$(QUICK)),--quick) $(ARGS)

quality: java $(VENV)/.has-dev ## Measure false alarms and power beside other measures
	@$(RUN) -m benchmarks.quality $(ARGS)

stubs: $(VENV)/.has-dev ## Remake the stubs that editors complete from
	@$(RUN) scripts/stubs.py

options-page: $(VENV)/.has-dev ## Remake docs/reference/options.md from the settings
	@$(RUN) scripts/options_page.py

zip: ## Build dist/spark_midiv.zip for spark-submit --py-files
	@$(PYTHON) scripts/build_zip.py dist/spark_midiv.zip

java:
	@scripts/require.sh java

$(VENV)/bin/pip $(VENV_SPARK35)/bin/pip:
	@scripts/require.sh venv $(PYTHON)
	$(PYTHON) -m venv $(@:/bin/pip=)

$(VENV)/.has-demo $(VENV)/.has-dev: $(VENV)/.has-%: pyproject.toml | $(VENV)/bin/pip
	@echo "Installing into $(VENV). The first time takes a few minutes: PySpark is about 450 MB."
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

# With its connect extra, PySpark 3.5 holds NumPy at 1.x, which the newest pyarrow refuses; so this environment also
# tests the oldest pyarrow allowed. PySpark 3.5 imports distutils, which from Python 3.12 only setuptools provides.
$(VENV_SPARK35)/.has-spark35: pyproject.toml | $(VENV_SPARK35)/bin/pip
	$(VENV_SPARK35)/bin/python -m pip install --quiet --editable '.[dev]' 'pyspark==3.5.*' 'pyarrow==18.*' 'numpy==1.26.*' setuptools
	@touch $@
