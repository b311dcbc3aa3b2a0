# Needs only Python 3.11 or newer. Every target sets up .venv by itself; PYTHON=... picks the interpreter.

NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for python in python3 python python3.14 python3.13 python3.12 python3.11; do \
	$$python $(NEW_ENOUGH) 2>/dev/null && echo $$python && exit; done; echo python3)
BIN := .venv/bin
PEERS ?= .peers
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# The test processes fill the cores already.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 $(BIN)/python -m pytest -n 2

# A Python newer than the pinned versions has no wheels of them, and gets the newest versions instead.
install = $(PIP) --only-binary :all: --constraint constraints.txt --editable $(1) || { \
	echo "The versions in constraints.txt could not be installed; trying the newest ones." >&2; \
	$(PIP) --prefer-binary --editable $(1); }

.PHONY: demo gallery test test-long lint wheel-check cyipopt bench truth
.NOTPARALLEL:

demo: .venv/installed
	$(BIN)/python -m studies.demo

gallery: .venv/installed-dev
	$(BIN)/python -m studies --jobs 2

test: .venv/installed-dev
	$(PYTEST) -m "not long"

test-long: .venv/installed-dev
	$(PYTEST) -m long

lint: .venv/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/installed-dev
	$(BIN)/python .ci/wheel_check.py

cyipopt: .venv/installed
	$(BIN)/pontryagin doctor --solver cyipopt > /dev/null || \
		PIP_CONSTRAINT="$(CURDIR)/constraints.txt" $(BIN)/pontryagin doctor --build-cyipopt

truth: .venv/installed
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.truth --workers 2

# A peer that cannot be installed is left out, and the run says so.
bench: .venv/installed
	-@$(MAKE) --no-print-directory --keep-going $(foreach peer,yapss rockit pyomo,$(PEERS)/$(peer)/installed)
	$(BIN)/python -m benchmarks.peers --environments $(PEERS) --save results/peers.json --figure docs/peers.png

define peer_environment
$(PYTHON) -m venv --clear $(@D)
$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --requirement $<
endef

$(PEERS)/%/installed: benchmarks/peers/requirements/%.txt
	$(peer_environment)
	@touch $@

# Pyomo reaches cyipopt through a library that its wheel holds as source only.
$(PEERS)/pyomo/installed: benchmarks/peers/requirements/pyomo.txt
	$(peer_environment)
	$(CXX) -O2 -shared -fPIC -I/usr/include/ampl-netlib-solvers -o $(@D)/lib/libpynumero_ASL.so \
		$(@D)/lib/python*/site-packages/pyomo/contrib/pynumero/src/AmplInterface.cpp -lamplsolver || { \
		echo "pyomo.dae needs, on Debian or Ubuntu: apt-get install build-essential libamplsolver-dev" >&2; exit 1; }
	PIP_CONSTRAINT="$(CURDIR)/constraints.txt" $(@D)/bin/python -m pontryagin doctor --build-cyipopt > /dev/null
	@touch $@

$(BIN)/pip:
	@$(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
		echo "pontryagin needs Python 3.11 or newer, but '$(PYTHON) --version' says: $$($(PYTHON) --version 2>&1)" >&2; \
		echo "Install a newer one, or name it: make PYTHON=/path/to/python3.11 $(MAKECMDGOALS)" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing pontryagin and its dependencies into .venv"
	@$(call install,.)
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing pontryagin, its dependencies and the development packages into .venv"
	@$(call install,'.[dev]')
	@touch .venv/installed $@
