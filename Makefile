# Each target sets up what it needs in a local virtual environment. They need only Python 3.11 or
# later, make and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet
# The tests of a file share their fixtures, so they stay in one process.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
NVCC_PACKAGE := cuda-toolkit[nvcc,cudart,cccl,crt,nvvm]==13.0.*
CXX_SOURCES = $(shell find tf_ops tests training -name '*.h' -o -name '*.cc' -o -name '*.cu' -o -name '*.cuh')

.PHONY: demo test test-slow test-toolchain test-cuda test-gpu lint format ops wheel clean

# Optical flow of a real pair, with a picture and its error.
demo: $(VENV)/.has-demo ops
	$(BIN)/flowinpaint demo

# The quick tier. With test-slow, test-toolchain and test-cuda, it makes up every test.
test: $(VENV)/.has-development ops
	$(PYTEST) -m "not slow and not toolchain and not cuda"

# Whole training runs, several processes, real data sets, exports, and the installed wheel.
test-slow: $(VENV)/.has-development ops
	$(PYTEST) -m "slow and not toolchain and not cuda"

# The sanitizers, aarch64 and Bazel. .ci/run lists the packages they need.
test-toolchain: $(VENV)/.has-development ops
	$(PYTEST) -m toolchain

# Compiles the GPU kernels and runs them in an emulator. It needs no GPU, but needs Bazel too.
test-cuda: $(VENV)/.has-development ops
	$(BIN)/python -m op_build.cuda > /dev/null 2>&1 || $(INSTALL) '$(NVCC_PACKAGE)'
	$(PYTEST) -m cuda tests/cuda

# The op tests on a real GPU. Without one they would all skip, hence the check.
test-gpu: export FLOWINPAINT_CUDA = 1
test-gpu: $(VENV)/.has-development ops
	$(BIN)/python -c 'import sys, tensorflow as tf; tf.config.list_physical_devices("GPU") or \
	  sys.exit("TensorFlow sees no GPU. It needs a driver, and tensorflow[and-cuda] in $(VENV).")'
	$(BIN)/flowinpaint info
	$(BIN)/python -m pytest -m gpu

lint: $(VENV)/.has-development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CXX_SOURCES)
	$(BIN)/mypy
	$(BIN)/python setup.py --quiet build_ext --inplace --werror
	$(BIN)/python -m docs.generate_api --check

format: $(VENV)/.has-development
	$(BIN)/ruff check --fix-only .
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CXX_SOURCES)
	$(BIN)/python -m docs.generate_api

# Recompiles only what has changed.
ops: $(VENV)/.has-tensorflow
	$(BIN)/python setup.py --quiet build_ext --inplace

wheel: $(VENV)/.has-tensorflow
	$(BIN)/python -m pip wheel --no-build-isolation --no-deps --wheel-dir dist .

clean:
	rm -rf .build dist flowinpaint_tf/ops/_flowinpaint_ops.*

$(VENV)/.has-tensorflow: pyproject.toml setup.py
	@$(PYTHON) -m op_build.prerequisites > /dev/null
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PYTHON) -m op_build.prerequisites > $(VENV)/build-requirements.txt
	$(INSTALL) --requirement $(VENV)/build-requirements.txt
	touch $@

$(VENV)/.has-demo: EXTRAS = demo,video,train
$(VENV)/.has-development: EXTRAS = test,lint
$(VENV)/.has-demo $(VENV)/.has-development: $(VENV)/.has-tensorflow | ops
	$(INSTALL) --no-build-isolation --editable '.[$(EXTRAS)]'
	touch $@
