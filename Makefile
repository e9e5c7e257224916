# The first Python for which every dependency has a wheel. On a later one, pip builds some from source.
HAS_WHEELS := -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15))' 2> /dev/null
PYTHON ?= $(shell for each in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$each $(HAS_WHEELS) && echo $$each && exit; done; echo python3)
BIN := .venv/bin

.PHONY: install run test check format bench lock openapi sdk sdk-python sdk-typescript

install: .venv/installed

# Left to itself, pip spends most of its time compiling modules that are never imported. Those that are, and that many
# processes would otherwise compile again and again, are compiled when first used.
PIP := $(BIN)/python -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

# The service alone, which is all that `run` waits for.
.venv/service: pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Ogive needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) --constraint requirements.lock --editable .
	$(BIN)/ogive openapi > /dev/null
	@touch $@

.venv/installed: .venv/service
	$(PIP) --requirement requirements.lock
	@touch $@

.venv/peers: .venv/installed benchmarks/requirements.lock
	$(PIP) --constraint requirements.lock --requirement benchmarks/requirements.lock
	@touch $@

run: .venv/service
	exec $(BIN)/ogive serve $(ARGS)

test: install
	$(BIN)/ogive warm
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

check: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: install
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .

bench: .venv/peers
	$(BIN)/python -m benchmarks $(ARGS)

openapi: install
	$(BIN)/ogive openapi > openapi/openapi.json
	$(BIN)/python -m ogive.client.stubs > src/ogive/client/methods.pyi

SDK ?= sdk
sdk: sdk-python sdk-typescript

# The generator formats its output with the ruff on its PATH.
sdk-python: install
	mkdir -p "$(SDK)"
	PATH="$(abspath $(BIN)):$$PATH" openapi-python-client generate --path openapi/openapi.json \
		--config openapi/python.yaml --meta setup --output-path "$(SDK)/python" --overwrite --fail-on-warning

sdk-typescript:
	mkdir -p "$(SDK)/typescript"
	cp openapi/openapi.json openapi/typescript/* "$(SDK)/typescript"
	cd "$(SDK)/typescript" && npm install --no-package-lock --ignore-scripts --no-audit --no-fund && npm run build

# Needs uv, which resolves for every supported Python at once.
RESOLVE := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
lock:
	$(RESOLVE) --extra dev --output-file requirements.lock
	$(RESOLVE) --extra bench --constraint requirements.lock | grep -vxFf requirements.lock > benchmarks/requirements.lock
