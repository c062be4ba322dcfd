PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
GENERATED ?= proto

.PHONY: demo install test test-slow lint generate check-generated

demo: $(INSTALLED)
	$(BIN)/jointq solve examples/correlated.yaml

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

test: $(INSTALLED)
	$(BIN)/pytest --quiet --numprocesses 2

test-slow: $(INSTALLED)
	$(BIN)/pytest --quiet -m slow

lint: $(INSTALLED) check-generated
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint

generate: $(INSTALLED)
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto \
		--python_out=$(GENERATED) --mypy_out=quiet:$(GENERATED) proto/jointq/v1/*.proto
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m grpc_tools.protoc -I proto \
		--grpc_python_out=$(GENERATED) --mypy_grpc_out=quiet:$(GENERATED) proto/jointq/v1/service.proto

check-generated: $(INSTALLED)
	rm -rf build/generated && mkdir -p build/generated
	$(MAKE) --no-print-directory generate GENERATED=build/generated
	diff -r -x '*.proto' -x __init__.py -x __pycache__ build/generated/jointq/v1 proto/jointq/v1
