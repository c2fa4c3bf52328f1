PYTHON ?= python3
BIN := .venv/bin
LAID_OUT := .venv/laid-out
# Python compiles a module when it is first used, and must keep the result: the tests start it hundreds of times.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test brokers floors lint bench validation

demo: .venv/.run
	$(BIN)/crackwatch demo $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -n 3 --dist worksteal $(ARGS)

# Needs rabbitmq-server and epmd on the PATH.
brokers: .venv/.dev
	CI=true CRACKWATCH_TEST_BROKERS="mosquitto rabbitmq" $(BIN)/pytest tests/end_to_end/test_delivery.py $(ARGS)

# Needs micromamba.
floors:
	.ci/floors

# mypy and lint-imports read the source as the wheel lays it out.
lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf $(LAID_OUT) && mkdir -p $(LAID_OUT)
	cp -Rp crackwatch pyproject.toml $(LAID_OUT) && cp -Rp adapters monitor estimators $(LAID_OUT)/crackwatch
	cd $(LAID_OUT) && ../bin/mypy --cache-dir ../mypy-cache && ../bin/lint-imports --no-cache

# The peers bring many packages of their own, so they get their own environment.
bench: .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks $(ARGS)

VIRKLER ?= ../shared/data/virkler.csv
validation: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.validation $(VIRKLER)

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip # an old one takes twice as long

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	$(BIN)/pip install --quiet --no-deps pysparkplug==0.6.1 # only its encoder is used; it asks for an old paho
	touch $@ .venv/.run

.venv-bench/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable '.[bench]'
	touch $@
