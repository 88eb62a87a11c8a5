# `make demo`, `make test` and the GPU targets each set up a virtual environment of their own.

# The first Python of version 3.11 or later; choose another with `make test PYTHON=python3.13`.
PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
DEMO_VENV ?= .venv-demo
TEST_VENV ?= .venv
GPU_VENV ?= .venv-gpu

.PHONY: demo test gpu-check gpu-projection gpu-run symlinks

demo: $(DEMO_VENV)/installed-plot
	$(DEMO_VENV)/bin/sweep run configs/gpp_age_count.toml --out results/gpp_age_count --overwrite
	$(DEMO_VENV)/bin/sweep report results/gpp_age_count

test: $(TEST_VENV)/installed-test
	$(TEST_VENV)/bin/ruff check
	$(TEST_VENV)/bin/ruff format --check
	$(TEST_VENV)/bin/mypy
	$(TEST_VENV)/bin/pytest -n 2 --dist loadfile

# These two need no GPU, but download XLA's CUDA compiler, which takes 6 GB.
gpu-check: $(GPU_VENV)/installed-cuda
	JAX_PLATFORMS=cpu $(GPU_VENV)/bin/python -m benchmarks.gpu.check

gpu-projection: $(GPU_VENV)/installed-cuda
	JAX_PLATFORMS=cpu $(GPU_VENV)/bin/python -m benchmarks.gpu.projection

gpu-run: $(GPU_VENV)/installed-cuda
	$(GPU_VENV)/bin/python -m benchmarks.gpu.references
	$(GPU_VENV)/bin/python -m benchmarks --device gpu

# Git without symlinks, and some archives, leave a link as a plain file that holds its target.
symlinks:
	@for link in sweep/kernels sweep/configs; do test -d $$link || { \
		echo "$$link should be a symbolic link to a folder, and is not in this checkout. Make the links with:"; \
		echo "    rm -f sweep/kernels sweep/configs && ln -s ../kernels ../configs sweep/"; \
		echo "or clone again with 'git clone -c core.symlinks=true' (on Windows, in Developer Mode or WSL)."; \
		exit 1; } >&2; done

# VENV/installed-EXTRA marks an environment that holds the project with that extra.
$(DEMO_VENV)/installed-plot $(TEST_VENV)/installed-test $(GPU_VENV)/installed-cuda: pyproject.toml | symlinks
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed; name it with PYTHON=..." >&2; exit 1; }
	test -x $(@D)/bin/pip || $(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$(@F:installed-%=%)]"
	touch $@
