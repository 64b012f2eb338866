PYTHON ?= python3
# Many tests wait on a server, so a third process keeps two cores busy. Files run in order of name,
# because the usual order would leave those with a few long tests to the end.
JOBS ?= 3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_ARGS)

.PHONY: demo play test install up lint bench chaos docs tutorial pins clean

demo: install  ## Replay a synthetic day, and show the result beside CASA's
	$(BIN)/slotstream generate --preset hotspots --seed 1 --out out/demo-day
	$(BIN)/slotstream replay out/demo-day --set capacity.hold_declared=false \
		--out out/demo --beside casa

play: install  ## Play that day live, to watch its hotspots and regulate them in the monitor
	$(BIN)/slotstream play $(ARGS)

test: .venv/.dev install  ## Run every test, on real Kafka, PostgreSQL and Chromium
	@.ci/system-packages
	$(BIN)/pytest -n $(JOBS) --dist loadfile --no-loadscope-reorder $(ARGS)

install: .venv/.compiled  ## Create .venv with the slotstream command

up: install  ## Run Kafka, PostgreSQL and every service until Ctrl-C
	$(BIN)/slotstream up

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev install  ## Time whole commands, and the solver beside its peers
	status=0; $(BIN)/python -m benchmarks.commands $(SCENARIO) || status=1; \
		$(BIN)/python -m benchmarks.rolling $(SCENARIO) || status=1; \
		$(BIN)/python -m benchmarks.solver $(SCENARIO) $(ARGS) && exit $$status

chaos: .venv/.dev install  ## Replay a day under a seeded schedule of faults
	$(BIN)/python -m benchmarks.chaos $(ARGS)

docs: .venv/.dev  ## Rewrite the pages and schemas that come from the code
	$(BIN)/python -m docs.generate
	rm -rf docs/schemas
	$(BIN)/slotstream export schemas --out docs/schemas

tutorial: .venv/.dev install  ## Renew the tutorial's output and pictures; needs Chromium
	$(BIN)/python -m docs.tutorial

pins:  ## Move constraints.txt to the newest versions that pyproject.toml allows
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/python -m pip install --quiet -e '.[dev]'
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

clean:
	rm -rf .venv build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
		"Slotstream needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e '.[dev]'
	@touch .venv/.installed $@

.venv/.compiled: .venv/.installed
	@echo "Compiling the solver's kernels, once"
	@$(BIN)/python -m slotstream.allocation.precompile
	@touch $@
