ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
LOWEST ?= .venv-lowest

.PHONY: install demo docs serve-docs test lowest

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

# The oracle and the rules show first, as they need no torch. Training needs the package, but no extra.
ORACLES_NEED := filelock gymnasium highspy joblib numba platformdirs psutil pydantic rich scipy threadpoolctl

demo:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt $(ORACLES_NEED)
	$(BIN)/python -m examples.demo 0
	@echo "Next, an agent. Installing PyTorch and Stable-Baselines3 for it takes a minute."
	$(BIN)/python -m pip install --quiet -c constraints.txt -e .
	$(BIN)/python examples/demo.py

# The manual as a site, in build/docs. Any warning fails the build.
docs: install
	$(BIN)/python -m zensical build --clean --strict

serve-docs: install
	$(BIN)/python -m zensical serve

test: install docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2

# A quick pass over every command, on the lowest versions that pyproject.toml allows.
lowest:
	$(PYTHON) -m venv $(LOWEST)
	$(PYTHON) tests/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/$(SCRIPTS)/python -m pip install --quiet -c $(LOWEST)/constraints.txt \
		-e ".[casadi,dask,minari,pettingzoo,tensorboard]" hypothesis openpyxl pytest
	$(LOWEST)/$(SCRIPTS)/pytest -q tests/mg_cli/test_platforms.py
