PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: run test test-slow test-mpi test-hosts lint

run: $(VENV)/.installed
	$(BIN)/mpiexec -n 2 $(BIN)/hpcmc run jobs/quickstart.toml

# Tests start many interpreters, which all gain from the bytecode. The MPI tests come last, and so find their
# kernels compiled.
test: $(VENV)/.installed-test
	$(BIN)/python -m compileall -q hpcmc
	$(BIN)/pytest -m "not mpi and not hosts and not slow" -n 2 --dist loadfile
	$(MAKE) test-mpi

# A CPU with AVX-512 runs the walks over Pfaffian terms on wide vectors only. The second line tests narrow ones.
test-slow: $(VENV)/.installed-test
	$(BIN)/pytest -m slow -n 2
	NUMBA_CPU_NAME=generic $(BIN)/pytest -m "not slow" -n 2 --dist loadfile tests/methods/test_first_cluster.py \
	    tests/methods/test_importance.py tests/geometries/test_torus_walks.py tests/holes/test_quasiholes.py

# Four ranks may outnumber the cores, so a waiting rank must give way.
test-mpi: $(VENV)/.installed-test
	MPIR_CVAR_ENABLE_HEAVY_YIELD=1 OPENBLAS_NUM_THREADS=1 \
	    $(BIN)/mpiexec -n 4 $(BIN)/python -m pytest -q -x --only-mpi -p no:cacheprovider tests/runner/test_layouts.py

# One chain across two network namespaces under SLURM. Needs root, and the packages that .ci/run installs.
test-hosts: $(VENV)/.installed-test
	HPCMC_TESTS_MAY_NOT_SKIP=1 $(BIN)/pytest -m hosts --durations=0 tests/runner/test_hosts.py

lint: $(VENV)/.installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[mpich]"
	touch $@

$(VENV)/.installed-test: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[test]"
	touch $@
