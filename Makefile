PYTHON ?= python3
VENV ?= .venv
EXTRA ?= dev
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
RUNNABLE := $(VENV)/.runnable
GENERATED ?= proto
# Generated code refuses a runtime older than its generator, so this one is old on purpose. It has
# an environment of its own, or it would hold the tests back on its protobuf.
GENERATOR := build/generator
GENERATOR_PINS := proto/generator.txt
PROTOC := PATH="$(abspath $(GENERATOR)/bin):$$PATH" $(GENERATOR)/bin/python -m grpc_tools.protoc -I proto
RELEASED := proto/released.binpb
DESCRIBE := $(BIN)/buf build --exclude-source-info --output -
WITH_FIGURES := $(BIN)/python -m pytest --quiet -m '' -p tests.deploy.figures

# The tests start many processes, and each would compile our modules afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-slow test-oldest test-deploy soak audit benchmark real-fleets paper lint freeze generate check-generated

demo: $(RUNNABLE)
	$(BIN)/jointq solve examples/correlated.yaml

install: $(INSTALLED)

$(RUNNABLE): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[plot]'
	touch $@

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[$(EXTRA)]'
	touch $@ $(RUNNABLE)

# Compiling first keeps every test process from doing it at once.
test: $(INSTALLED)
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest --quiet --numprocesses 2

test-slow: $(INSTALLED)
	$(BIN)/pytest --quiet -m slow --ignore tests/deploy --ignore tests/soak

# The same tests on the lowest version of each dependency that pyproject.toml allows.
test-oldest:
	mkdir -p build
	$(PYTHON) deploy/image/requirements.py plot logs dask | sed 's/>=/==/' > build/oldest.txt
	PIP_CONSTRAINT=$(abspath build/oldest.txt) $(MAKE) test VENV=build/oldest EXTRA=test

$(VENV)/.deploy: $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[deploy]'
	touch $@

test-deploy: $(VENV)/.deploy
	$(WITH_FIGURES) tests/deploy

soak: $(VENV)/.deploy
	$(WITH_FIGURES) tests/soak

audit: $(INSTALLED)
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/python -m benchmarks.audit

benchmark: $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	$(BIN)/python -m benchmarks.speed

# Needs Debian's nginx-light and gunicorn. Takes half an hour, on a machine that is otherwise idle.
real-fleets: $(INSTALLED)
	$(BIN)/python -m benchmarks.real_fleets

paper: $(INSTALLED)
	$(BIN)/python -m benchmarks.paper

lint: $(INSTALLED) check-generated
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against $(RELEASED)
	$(DESCRIBE) | cmp - $(RELEASED) || (echo "The contract has grown: run make freeze." && false)

# Records additions to the contract and the public names, so that they too can never be broken.
freeze: $(INSTALLED)
	$(BIN)/buf breaking --against $(RELEASED)
	$(DESCRIBE) > $(RELEASED)
	$(BIN)/python -m tests.public_surface

$(GENERATOR)/.installed: $(GENERATOR_PINS)
	$(PYTHON) -m venv --clear $(GENERATOR)
	$(GENERATOR)/bin/pip install --quiet --requirement $<
	touch $@

generate: $(GENERATOR)/.installed
	$(PROTOC) --python_out=$(GENERATED) --mypy_out=quiet:$(GENERATED) proto/jointq/v1/*.proto
	$(PROTOC) --grpc_python_out=$(GENERATED) --mypy_grpc_out=quiet:$(GENERATED) proto/jointq/v1/service.proto

check-generated:
	rm -rf build/generated && mkdir -p build/generated
	$(MAKE) --no-print-directory generate GENERATED=build/generated
	diff -r -x '*.proto' -x __init__.py -x __pycache__ build/generated/jointq/v1 proto/jointq/v1
