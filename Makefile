PYTHON ?= python3
BIN := .venv/bin

TEXT ?= ../shared/text/asc.txt
DEMO ?= thesis-30 thesis-70 learned phones

.PHONY: demo test fuzz lowest lint docs wheel conformance cases accuracy bench clean

demo: .venv/runnable
	$(BIN)/htkpy recipe swu-recognition --out runs/demo $(addprefix --only ,$(DEMO))

test: .venv/installed
	$(BIN)/pytest -n auto --dist loadfile

# The tests, on the lowest versions that pyproject.toml allows. TESTS picks some.
lowest: .venv/installed
	$(BIN)/python -m venv --clear .venv/lowest
	$(BIN)/python -c "$$LOWEST" > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --no-compile -c .venv/lowest/pins.txt --editable ".[dev]"
	.venv/lowest/bin/pytest $(or $(TESTS),-n auto --dist loadfile)

lowest: export LOWEST = import tomllib; \
	project = tomllib.load(open("pyproject.toml", "rb"))["project"]; \
	needs = sum(project["optional-dependencies"].values(), project["dependencies"]); \
	print(*{need.partition(";")[0].replace(">=", "==") for need in needs if ">=" in need}, sep="\n")

# Damages a sample of every format ROUNDS times. Each SEED gives other damage.
# Then resumes training from every moment at which it could be killed.
ROUNDS ?= 2000
SEED ?= 1
fuzz: .venv/installed
	HTKPY_FUZZ_ROUNDS=$(ROUNDS) HTKPY_FUZZ_SEED=$(SEED) $(BIN)/pytest -n auto tests/formats/test_mutation.py
	HTKPY_EVERY_KILL=1 $(BIN)/pytest tests/cli/test_killed_runs.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual and the Python reference, as build/site/index.html. A broken link fails it.
docs: .venv/docs-installed
	$(BIN)/python -m mkdocs build --strict

wheel: .venv/installed
	.ci/wheel

# These three need the folder `shared` beside the clone. The cases also need sox and ffmpeg.
conformance: .venv/installed
	$(BIN)/python ../shared/tools/conformance.py --command "$(CURDIR)/$(BIN)/htkpy"

cases: .venv/installed
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python ../shared/tools/cases.py
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python ../shared/tools/cases.py --folder ../shared/open-cases

accuracy: .venv/installed
	.ci/accuracy

# Set HTK_BIN to race real HTK. BENCH takes options, such as --hours 1.
bench: .venv/installed
	$(BIN)/pip install --quiet kaldi-native-fbank
	$(BIN)/python benchmarks/run.py $(TEXT) $(BENCH)

clean:
	find htkpy tests -name __pycache__ -prune -exec rm -r {} +

# Each job installs only the extras that it needs. Unlike pip, compileall uses every core.
.venv/installed: EXTRAS = [dev,neural]
.venv/installed: PINS = torch==2.13.0
.venv/docs-installed: EXTRAS = [docs]
.venv/runnable .venv/installed .venv/docs-installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --no-compile --editable ".$(EXTRAS)" $(PINS)
	-$(BIN)/python -W ignore -m compileall -qq -j0 -x /site-packages/.*/tests/ htkpy .venv/lib
	touch $@

# The reference formats its signatures with ruff, and two installs must not run at once.
.venv/docs-installed: .venv/installed

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv
