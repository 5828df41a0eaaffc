PYTHON ?= python3
BIN := .venv/bin

TEXT ?= ../shared/text/asc.txt

.PHONY: demo test lint bench clean

demo: .venv/installed
	$(BIN)/htkpy recipe swu-recognition --out runs/demo

test: .venv/installed
	$(BIN)/pytest -n auto --dist loadfile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Set HTK_BIN to race real HTK. BENCH takes options, such as --hours 1.
bench: .venv/installed
	$(BIN)/pip install --quiet kaldi-native-fbank
	$(BIN)/python benchmarks/run.py $(TEXT) $(BENCH)

clean:
	find htkpy tests -name __pycache__ -prune -exec rm -r {} +

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
