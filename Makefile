# Each target sets up what it needs in a local virtual environment. They need only Python 3.11 or
# later, make and a C++17 compiler.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet
# The tests of a file share their fixtures, so they stay in one process.
PYTEST := $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# PyPI has no nvcc of CUDA 12, which is the version that tensorflow[and-cuda] brings.
CUDA_PACKAGES := cuda-nvcc-tools=12.9 cuda-nvcc-impl=12.9 cuda-cudart-static=12.9
OLDEST_TENSORFLOW := tensorflow-cpu==2.20.*
CXX_SOURCES = $(shell find tf_ops tests training -name '*.h' -o -name '*.cc' -o -name '*.cu' -o -name '*.cuh')

.PHONY: demo test test-slow test-toolchain test-cuda test-gpu test-oldest nvcc web lint format \
  ops wheel manylinux clean

# Optical flow of a real pair, with a picture and its error.
demo: $(VENV)/.has-demo ops
	$(BIN)/flowinpaint demo

# A page that computes flow in the browser. It needs npm.
web: $(VENV)/.has-web ops
	$(BIN)/python examples/web/serve.py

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
	if command -v micromamba > /dev/null; then $(MAKE) nvcc; fi
	$(PYTEST) -m cuda tests/cuda

nvcc: $(VENV)/cuda/bin/nvcc

$(VENV)/cuda/bin/nvcc:
	micromamba create --yes --quiet --prefix $(abspath $(VENV))/cuda --channel conda-forge $(CUDA_PACKAGES)

# The op tests and the demo on the oldest TensorFlow, in a copy of the checkout with its own build.
test-oldest:
	mkdir -p .build/oldest
	git ls-files -z | tar --null --files-from=- --create | tar --extract --directory .build/oldest
	cd .build/oldest && $(PYTHON) -m venv .venv \
	  && .venv/bin/pip install --quiet '$(OLDEST_TENSORFLOW)' 'setuptools>=77' \
	  && .venv/bin/python setup.py --quiet build_ext --inplace \
	  && .venv/bin/pip install --quiet --no-build-isolation --editable '.[demo]' cvxpy hypothesis pytest \
	  && .venv/bin/python -m pytest --quiet tests/ops && .venv/bin/flowinpaint demo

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

# A wheel for other Linux machines. TensorFlow's own library stays out of it.
manylinux: $(VENV)/.has-tensorflow
	rm -rf .build/wheel
	FLOWINPAINT_OPS=compiled $(BIN)/python -m pip wheel --no-build-isolation --no-deps --wheel-dir .build/wheel .
	$(INSTALL) auditwheel patchelf
	PATH="$(abspath $(BIN)):$$PATH" auditwheel repair --exclude 'libtensorflow*' --wheel-dir dist .build/wheel/*.whl

clean:
	rm -rf .build dist flowinpaint_tf/ops/_flowinpaint_ops.*

$(VENV)/.has-tensorflow: pyproject.toml setup.py
	@$(PYTHON) -m op_build.prerequisites > /dev/null
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(PYTHON) -m op_build.prerequisites > $(VENV)/build-requirements.txt
	$(INSTALL) --requirement $(VENV)/build-requirements.txt
	touch $@

$(VENV)/.has-demo: EXTRAS = demo,video,train
$(VENV)/.has-web: EXTRAS = onnx
$(VENV)/.has-development: EXTRAS = test,lint
$(VENV)/.has-demo $(VENV)/.has-web $(VENV)/.has-development: $(VENV)/.has-tensorflow | ops
	$(INSTALL) --no-build-isolation --editable '.[$(EXTRAS)]'
	touch $@
