# `make demo`, `make test` and the GPU targets each set up a virtual environment of their own.

# The first Python of version 3.11 or later; choose another with `make test PYTHON=python3.13`.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
DEMO_VENV ?= .venv-demo
TEST_VENV ?= .venv
GPU_VENV ?= .venv-gpu

.PHONY: demo test docs gpu-check gpu-projection gpu-run

demo: $(DEMO_VENV)/installed-plot
	$(DEMO_VENV)/bin/sweep run configs/gpp_age_count.toml --out results/gpp_age_count --overwrite
	$(DEMO_VENV)/bin/sweep report results/gpp_age_count

test: docs
	$(TEST_VENV)/bin/ruff check
	$(TEST_VENV)/bin/ruff format --check
	$(TEST_VENV)/bin/mypy
	$(TEST_VENV)/bin/pytest -n 2 --dist loadfile

docs: $(TEST_VENV)/installed-test
	$(TEST_VENV)/bin/mkdocs build --strict

# These two need no GPU, but download XLA's CUDA compiler, which takes 6 GB.
gpu-check: $(GPU_VENV)/installed-cuda
	JAX_PLATFORMS=cpu $(GPU_VENV)/bin/python -m benchmarks.gpu.check

gpu-projection: $(GPU_VENV)/installed-cuda
	JAX_PLATFORMS=cpu $(GPU_VENV)/bin/python -m benchmarks.gpu.projection

gpu-run: $(GPU_VENV)/installed-cuda
	$(GPU_VENV)/bin/python -m benchmarks.gpu.references
	$(GPU_VENV)/bin/python -m benchmarks --device gpu

# VENV/installed-EXTRA marks an environment that holds the project with that extra.
$(DEMO_VENV)/installed-plot $(TEST_VENV)/installed-test $(GPU_VENV)/installed-cuda: pyproject.toml
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed; name it with PYTHON=..." >&2; exit 1; }
	test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$(@F:installed-%=%)]"
	touch $@
