# Each target builds the virtual environment that it needs, once.
PYTHON ?= python3
# cuda12 or cuda13 where there is an NVIDIA GPU, and otherwise empty.
CUDA ?= $(shell $(PYTHON) hdindep_gpu/_engines/cuda/driver.py)
# More packages for the test environment, such as torch.
WITH ?=

DEV := .venv-test/bin
comma := ,
TESTED := test,$(or $(CUDA),nvrtc)
PYTEST := pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile
# Without a GPU, CuPy runs on the host. That changes CuPy for good, so it gets a run of its own.
ON_HOST := $(if $(CUDA),,$(filter Linux,$(shell uname)))

define run_tests
$(<D)/bin/$(PYTEST)
$(if $(ON_HOST),$(<D)/bin/$(PYTEST) --cupy-on-host -m gpu)
endef

.PHONY: demo test test-lowest lint docs notebooks clean

demo: .venv/installed
	.venv/bin/hdindep demo

test: .venv-test/installed
	$(run_tests)

# With the oldest version of each dependency that pyproject.toml allows.
test-lowest: .venv-lowest/installed
	$(run_tests)

lint: .venv-test/installed
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/lint-imports
	$(DEV)/mypy

docs: .venv-test/installed
	$(DEV)/mkdocs build --strict

notebooks: .venv-test/installed
	PATH="$(CURDIR)/$(DEV):$$PATH" jupyter execute --inplace notebooks/*.ipynb

clean:
	rm -rf .venv .venv-test .venv-lowest site

.venv/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable ".[all$(addprefix $(comma),$(CUDA))]"
	touch $@

.venv-test/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable ".[lint,$(TESTED)]" $(WITH)
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D) --resolution lowest-direct --editable ".[$(TESTED)]"
	touch $@
