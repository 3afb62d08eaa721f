# Each target builds the virtual environment that it needs, once.
PYTHON ?= python3
# cuda12 or cuda13 where there is an NVIDIA GPU, and otherwise empty.
CUDA ?= $(shell $(PYTHON) hdindep_gpu/_engines/cuda/driver.py)
# More packages for the test environment, such as torch.
WITH ?=

DEV := .venv-test/bin
comma := ,

.PHONY: demo test lint docs notebooks clean

demo: .venv/installed
	.venv/bin/hdindep demo

test: .venv-test/installed
	$(DEV)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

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
	rm -rf .venv .venv-test site

.venv/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable ".[all$(addprefix $(comma),$(CUDA))]"
	touch $@

.venv-test/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable ".[test,lint,$(or $(CUDA),nvrtc)]" $(WITH)
	touch $@
