PYTHON ?= python3
KAFKA_PORT ?= 9092
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
COMPILED := hatch_build.py $(wildcard core/comsat/native.* \
	$(patsubst %,core/comsat/%/*.py,traffic plant routing check model))
# An install that had no compiler is made again once there is one.
UNCOMPILED := $(if $(wildcard core/comsat/native.stamp),,$(if $(shell command -v cc),uncompiled))
# Many images set it, and then each process that a test starts takes a third longer to come up.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo check test lint kafka chaos deployment bench uncompiled

install: .venv/.has-product

demo: install
	$(BIN)/comsat demo

check: install lint .venv/.has-test
	SKIP_OUTSIDE_PROGRAMS=1 $(BIN)/pytest --quiet -rfE --numprocesses auto --dist worksteal

# Three at a time even on two cores, as tests on real brokers spend much of theirs waiting.
test: install .venv/.has-test
	$(BIN)/pytest --numprocesses 3 --dist loadfile

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: install
	$(BIN)/python -m tests.support.broker --port $(KAFKA_PORT)

chaos: install .venv/.has-test
	$(BIN)/python -m benchmarks.chaos $(ARGS)

# ARGS='-k kubernetes' or '-k systemd' picks one. CI makes a missing tool fail, and not skip.
deployment: install .venv/.has-test
	CI=true $(BIN)/pytest --verbose --exitfirst tests/deploy/trials/trial_*.py $(ARGS)

bench: install .venv/.has-bench
	$(BIN)/python -m benchmarks.instances $(FOLDER)
	$(BIN)/python -m benchmarks.streams
	$(BIN)/python -m benchmarks.pressure
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.bodies
	$(BIN)/python -m benchmarks.service
	$(BIN)/python -m benchmarks.closed_loop
	$(BIN)/python -m benchmarks.report --bulk

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.has-product: pyproject.toml constraints.txt $(COMPILED) $(UNCOMPILED) | $(BIN)/python
	@echo 'Installing. Compiling the planning core takes a minute or two the first time.'
	$(PIP) --editable .
	@touch $@

.venv/.has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[$*]'
	@touch $@
