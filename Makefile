PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: run test test-slow verify floors lint reference bench experiments

run: $(VENV)/.core
	@$(BIN)/polopt optimize $(ARGS)

test: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 --dist loadfile -m slow $(ARGS)

# The slow checks. Each part is a file of tests/verify, and runs alone as `make verify-nec` does.
verify: $(patsubst tests/verify/test_%.py,verify-%,$(wildcard tests/verify/test_*.py))

verify-%: $(VENV)/.test
	$(BIN)/python -m pytest -n 2 -rP tests/verify/test_$*.py $(ARGS)

# NEC-2 is GPL, and so an extra of its own.
verify-nec: $(VENV)/.nec
verify-strips: $(VENV)/.fmmax

# Each dependency at the oldest version that pyproject.toml allows.
floors:
	$(PYTHON) -m venv --clear .venv-floors
	.venv-floors/bin/python -m pip install --quiet --editable '.[test]' $$($(PYTHON) -c \
	    'import tomllib; project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	    print(*(floor.replace(">=", "==").partition(",")[0] for floor in project["dependencies"]))')
	.venv-floors/bin/python -m pytest -n 2 --dist loadfile -m "not slow" $(ARGS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The second script reads the options that the first writes.
reference: $(VENV)/.core
	$(BIN)/python docs/declarations.py
	$(BIN)/python docs/generate.py

bench: $(VENV)/.core
	$(BIN)/python benchmarks/startup.py
	$(BIN)/python benchmarks/sweep.py
	$(BIN)/python benchmarks/farfield.py
	$(BIN)/python benchmarks/wave_model.py
	$(BIN)/python benchmarks/mirrors.py
	$(BIN)/python benchmarks/freeform.py
	$(BIN)/python benchmarks/gradients.py
	$(BIN)/python benchmarks/reading.py

# The second line of each file is its command.
experiments: $(VENV)/.core
	@set -e; for file in experiments/*.toml; do \
	    command=$$(sed -n '2s/^# //p' $$file); echo "$$command"; $(BIN)/$$command; done
	$(BIN)/python experiments/four_layouts.py
	$(BIN)/python experiments/optimizers.py
	$(BIN)/python experiments/taper_and_station.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else \
	    "polopt needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.core
