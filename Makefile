# Every target sets up .venv itself, and rebuilds the extension when csrc/ has changed.
# ARGS goes to the program that a target runs: make test ARGS="-k relay", make bench ARGS=bridge.

PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

CORE := lcsys/_core.abi3.so
C_SOURCES := $(sort $(shell find csrc -name '*.c'))
C_HEADERS := $(sort $(shell find csrc -name '*.h'))
# The folders are listed so that removing a file counts as a change.
CORE_INPUTS := setup.py $(C_SOURCES) $(C_HEADERS) $(shell find csrc -type d)
JOBS := $(shell getconf _NPROCESSORS_ONLN)

.PHONY: demo test lint lint-python lint-c format sanitized-tree sanitize harden stress bench clean
.PHONY: stress-random stress-physical dist test-wheel test-source test-oldest

demo: ready-plot
	$(BIN)/python examples/two_carts.py

test: ready-test
	$(BIN)/python -m pytest $(ARGS)

# Both campaigns take --count and --seed. For their other options, run one of them alone.
stress: ready-test
	$(BIN)/python -m tests.stress $(ARGS)
	$(BIN)/python -m tests.physical $(filter-out --reference --verbose,$(ARGS))

stress-random: ready-test
	$(BIN)/python -m tests.stress $(ARGS)

stress-physical: ready-test
	$(BIN)/python -m tests.physical $(ARGS)

bench: ready-progress
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf build dist lcsys.egg-info $(CORE) $(VENV) $(VENV)-oldest

# Set-up. ready-EXTRA provides lcsys with that extra of pyproject.toml, and a current extension.
# Each installation compiles the core, so ready-test,lint takes several extras at once.

COMMA := ,

$(VENV)/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
	    { echo "lcsys needs Python 3.11 or later. Name one: make PYTHON=python3.11"; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --upgrade pip setuptools
	@touch $@

.PRECIOUS: $(VENV)/has-%
$(VENV)/has-%: pyproject.toml $(VENV)/created
	$(BIN)/python -m pip install --quiet --editable '.[$*]' $(PINS)
	@touch $@ $(addprefix $(VENV)/has-,$(subst $(COMMA), ,$*))

# pip may just have built the extension, which only a new make can see.
ready-%: $(VENV)/has-%
	@$(MAKE) --no-print-directory --silent $(CORE)

$(CORE): $(CORE_INPUTS)
	@echo "Building $@"
	$(BIN)/python setup.py --quiet build_ext --inplace --force
	@touch $@

# Distributions. The wheel is built from the sdist, so a file that the sdist lacks fails the build.

dist: $(VENV)/created
	rm -rf dist lcsys.egg-info
	$(BIN)/python -m pip install --quiet 'build>=1.4'
	$(BIN)/python -m build --quiet

test-wheel: dist
	$(BIN)/python .ci/check_install.py dist/*.whl

# Git provides the last commit, not the working tree.
test-source: dist
	$(BIN)/python .ci/check_install.py dist/*.tar.gz
	$(BIN)/python .ci/check_install.py 'git+file://$(CURDIR)'

# The tests with each lower bound under [project] as an exact version, which needs Python 3.11.

OLDEST = $(shell sed -n '/^\[project\]/,$$p' pyproject.toml | grep -oE '"[a-z-]+>=[0-9.]+"' | tr '>' =)

test-oldest:
	$(MAKE) test VENV=$(VENV)-oldest PINS='$(OLDEST)'

# Linters.

C_FLAGS = -std=c11 -DPy_LIMITED_API=0x030B0000 -Icsrc $(shell $(BIN)/python -c \
    'import numpy, sysconfig; print("-isystem", numpy.get_include(), "-isystem", sysconfig.get_path("include"))')
EACH_C_SOURCE = printf '%s\n' $(C_SOURCES) | xargs -P $(JOBS) -I FILE

lint: lint-python lint-c

lint-python: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict lcsys

lint-c: $(VENV)/has-lint
	$(BIN)/python .ci/check_layers.py
	@echo clang-format; $(BIN)/clang-format --dry-run --Werror $(C_SOURCES) $(C_HEADERS)
	@echo $(CC) -Wall -Wextra -Werror; \
	    $(EACH_C_SOURCE) $(CC) -O2 -Wall -Wextra -Werror $(C_FLAGS) -c FILE -o /dev/null
	@echo clang-tidy; $(EACH_C_SOURCE) $(BIN)/clang-tidy --quiet FILE -- $(C_FLAGS)

format: $(VENV)/has-lint
	$(BIN)/ruff format .
	@echo clang-format; $(BIN)/clang-format -i $(C_SOURCES) $(C_HEADERS)

# The tests, and the random models of tests/harden, under AddressSanitizer and UBSan, with GCC on
# Linux. They run in a copy of the tree, so that subprocesses and notebooks load the instrumented
# extension too, and $(CORE) stays as it is. Python is not instrumented, so the runtime is preloaded;
# the C++ library must be there when the runtime starts, or Matplotlib's first exception aborts.
# Python does not free all it holds at exit, so leaks are counted by $(ALLOCATOR) instead.

SANITIZED := build/sanitize
SANITIZED_CORE := build/sanitized-core/$(CORE)
SANITIZERS := -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
ALLOCATOR := tests/harden/allocator.c
WRAPPED := -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc,--wrap=free
COPIED := $(wildcard benchmarks csrc docs examples lcsys notebooks tests *.md *.toml setup.py)

SANITIZED_PYTHON = cd $(SANITIZED) && PYTHONPATH="$$PWD" \
    LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so.6)" \
    ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=8:quarantine_size_mb=16 \
    UBSAN_OPTIONS=print_stacktrace=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python

sanitize: sanitized-tree
	$(SANITIZED_PYTHON) -m pytest --capture=sys $(ARGS)

harden: sanitized-tree
	$(SANITIZED_PYTHON) -m tests.harden $(ARGS)

sanitized-tree: $(SANITIZED_CORE)
	rm -rf $(SANITIZED) && mkdir -p $(SANITIZED)
	tar -c --exclude='*.so' --exclude=__pycache__ $(COPIED) | tar -x -C $(SANITIZED)
	cp $< $(SANITIZED)/$(CORE)

$(SANITIZED_CORE): $(CORE_INPUTS) $(ALLOCATOR) Makefile | $(VENV)/has-test
	mkdir -p build/sanitized-core
	gcc -O2 -fPIC -c $(ALLOCATOR) -o build/sanitized-core/allocator.o
	CC=gcc CFLAGS='-O1 -g -UNDEBUG -fno-wrapv -fno-omit-frame-pointer $(SANITIZERS)' \
	    LDFLAGS='$(SANITIZERS) $(WRAPPED) build/sanitized-core/allocator.o' \
	    $(BIN)/python setup.py --quiet build_ext --force \
	    --build-lib build/sanitized-core --build-temp build/sanitized-core
