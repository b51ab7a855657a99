# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test lint bench clean

demo: .venv/has-twin
	$(BIN)/twin demo $(ARGS)

install: .venv/has-twin

test: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --dist worksteal $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/bench/has-bench
	.venv/bench/bin/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv build dist *.egg-info

# Debian ships venv without the part that installs pip; that part comes from apt.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || { echo "Python 3.11 or later is needed" >&2; exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || { \
		echo "Installing python3-venv" >&2; as_root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		$$as_root apt-get update && $$as_root apt-get install -y python3-venv; }
	$(PYTHON) -m venv .venv

.venv/has-twin: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[plot]'
	touch $@

.venv/has-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@

# EMHASS needs an older numpy and pandas than constraints.txt pins, so the peers get an environment of their own.
.venv/bench/has-bench: pyproject.toml | $(BIN)/pip
	$(PYTHON) -m venv .venv/bench
	.venv/bench/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[bench]'
	touch $@
