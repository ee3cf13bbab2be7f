# Each target sets up what it needs. The machine needs Python 3.11+, make and a C compiler.
PYTHON ?= python3
CYTHON := $(shell find streamkf -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
BUILT_FROM := pyproject.toml setup.py $(CYTHON) $(wildcard $(CYTHON:.pxd=.py))

.PHONY: demo test test-slow test-spark test-home-assistant test-least lint benchmark \
	wheels test-wheels clean

demo: .venv/demo.ready
	.venv/bin/streamkf demo

# Many tests start the command, which is slow if Python has been told to keep no bytecode.
test: .venv/test.ready
	.venv/bin/python -m compileall -q streamkf
	.venv/bin/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

test-slow: .venv/test.ready
	.venv/bin/python -m pytest -m slow --numprocesses=auto --maxprocesses=4

# Spark needs Java and an older pandas, so it has an environment of its own.
test-spark: .venv-spark/ready
	.venv-spark/bin/python -m pytest tests/spark

# Home Assistant needs Python 3.14. Where there is none, micromamba fetches one.
HOME_ASSISTANT_PYTHON ?= $(or $(shell command -v python3.14),.venv-python3.14/bin/python)
test-home-assistant: .venv/test.ready .venv-home-assistant/ready
	STREAMKF_REQUIRE_TOOLS=1 .venv/bin/python -m pytest tests/home_assistant

.venv-home-assistant/ready: tests/home_assistant/requirements.txt | $(filter .venv%,$(HOME_ASSISTANT_PYTHON))
	$(HOME_ASSISTANT_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --requirement $<
	touch $@

.venv-python3.14/bin/python:
	@command -v micromamba >/dev/null || { echo "Install micromamba, or name a Python of 3.14.2 or later: HOME_ASSISTANT_PYTHON=PATH"; exit 1; }
	micromamba create --yes --quiet --prefix $(CURDIR)/.venv-python3.14 --channel conda-forge 'python>=3.14.2,<3.15'

# Every "at least" in pyproject.toml, tried.
test-least: .venv-least/ready
	.venv-least/bin/python -m pytest -q -m '' -n auto --maxprocesses=4 --dist=loadfile \
		tests/cli tests/formats tests/transports tests/monitor/test_server.py tests/test_manual.py \
		tests/test_frames.py

lint: .venv-spark/ready
	.venv-spark/bin/ruff check .
	.venv-spark/bin/ruff format --check .
	.venv-spark/bin/mypy --strict streamkf
	.venv-spark/bin/lint-imports --no-cache

benchmark: .venv-benchmark/ready
	.venv-benchmark/bin/python -m tools.benchmark $(PARTS)

# For x86-64 and aarch64, in dist/. These two need x86-64 Debian, but no compiler.
wheels:
	$(PYTHON) -m tools.wheels.build

test-wheels:
	$(PYTHON) -m tools.wheels.check $(TESTS)

clean:
	rm -rf .venv .venv-spark .venv-least .venv-benchmark .venv-wheels* build dist
	rm -rf .venv-home-assistant .venv-python3.14
	find streamkf -name '*.so' -delete

define install
	test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --editable '.[$(1)]' $(2)
	touch $@
endef

.venv/%.ready: $(BUILT_FROM)
	$(call install,$*)

.venv-spark/ready: $(BUILT_FROM)
	$(call install,spark$(comma)test$(comma)lint)

.venv-least/ready: $(BUILT_FROM)
	$(call install,test,$$($(PYTHON) -m tools.least_versions))

.venv-benchmark/ready: $(BUILT_FROM)
	$(call install,spark$(comma)benchmark)

comma := ,
