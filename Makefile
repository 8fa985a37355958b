# Each target sets up .venv with what it needs. To choose the interpreter: make PYTHON=/path/to/python ...

BIN := .venv/bin
PYTHON ?=
CANDIDATES := python3 python3.13 python3.12 python3.11 python3.14 python
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
INSTALL := $(PIP) --constraint constraints.txt --editable
CORES := -n auto --maxprocesses 4
PYTEST := $(BIN)/pytest $(CORES)

.PHONY: help demo test test-slow test-floors test-pandapower lint docs bench
.NOTPARALLEL:

help:
	@echo "make demo             run the neighbourhood scenario"
	@echo "make test             run the quick tests (ARGS='-k broker' passes options to pytest)"
	@echo "make test-slow        run the other tests"
	@echo "make test-floors      test with the oldest dependencies that are allowed (needs Python 3.11 or 3.12)"
	@echo "make test-pandapower  test the power-flow example, with the pandas that pandapower needs"
	@echo "make lint             check style, types and the layers of imports"
	@echo "make docs             build the manual as a site, in build/site"
	@echo "make bench            measure speed beside other simulators, and at scale (needs Mosquitto)"

demo: .venv/installed-demo
	$(BIN)/peakshift run neighbourhood $(ARGS)

test: .venv/installed-test
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/installed-test
	$(PYTEST) -m slow $(ARGS)

test-floors: build/floors/installed
	build/floors/bin/pytest $(CORES) -m "not slow and not pinned" $(ARGS)

test-pandapower: .venv/installed-test build/pandapower
	PYTHONPATH="$(CURDIR)/build/pandapower" $(BIN)/pytest tests/results/test_power_flow.py $(ARGS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports

docs: .venv/installed-docs
	$(BIN)/zensical build --clean --strict
	@echo "Open build/site/index.html. To search it too: $(BIN)/zensical serve"

bench: .venv/installed-bench
	$(BIN)/python benchmarks/peers $(ARGS)
	$(BIN)/python benchmarks/clients.py
	$(BIN)/python benchmarks/direct.py
	$(BIN)/python benchmarks/environment.py
	$(BIN)/python benchmarks/chargers.py

build/pandapower: constraints.txt | $(BIN)/pip
	@echo "Installing pandapower into $@"
	@rm -rf $@ && mkdir -p $(@D)
	@grep -v '^pandas==' constraints.txt > $@.txt
	@$(PIP) --no-compile --constraint $@.txt --target $@ pandapower

build/floors/installed: pyproject.toml constraints.txt tests/floors.py | $(BIN)/pip
	@echo "Installing Peakshift into $(@D), with each dependency at its floor"
	@$(BIN)/python -m venv --clear $(@D)
	@$(BIN)/python tests/floors.py > $(@D)/requirements.txt
	@$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --requirement $(@D)/requirements.txt --editable .
	@touch $@

.venv/installed-demo: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Peakshift into .venv"
	@$(INSTALL) .
	@touch $@

.venv/installed-test .venv/installed-lint .venv/installed-docs .venv/installed-bench: .venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Peakshift and its $* tools into .venv"
	@$(INSTALL) '.[$*]'
	@touch $@ .venv/installed-demo

$(BIN)/pip:
	@problem="Peakshift needs Python 3.11 or later, and $(if $(PYTHON),$(PYTHON) is not that,none is on the PATH)."; \
	for python in $(if $(PYTHON),"$(PYTHON)",$(CANDIDATES)); do \
		"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || continue; \
		if "$$python" -c 'import ensurepip, venv' 2>/dev/null; then \
			echo "Creating .venv with $$("$$python" --version)"; \
			exec "$$python" -m venv .venv; \
		fi; \
		problem="$$python cannot create environments: on Debian or Ubuntu it needs the package python3-venv."; \
	done; \
	echo "$$problem" >&2; \
	echo "Install it, or name another interpreter: make PYTHON=/path/to/python $(MAKECMDGOALS)" >&2; \
	exit 1
