PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# `make TORCH=cpu` or `TORCH=cuda` chooses PyTorch's build, and the venv remembers. Unset, pip's index decides.
TORCH := $(patsubst $(VENV)/.torch-%,%,$(wildcard $(VENV)/.torch-*))
TORCH_BUILD := $(TORCH:cuda=cu130)
TORCH_INDEX ?= https://download.pytorch.org/whl/$(TORCH_BUILD)
PAPER := outputs/paper/latest
MACHINE ?= $(shell uname -m)-$(shell getconf _NPROCESSORS_ONLN)cpu
TIMED = $(shell ls tests/benchmarks/results/*/ 2>/dev/null | sed -n 's/-virtualenv.*//p')
UNTIMED = HEAD --ignore-missing --not $(TIMED)
COMMITS ?= $(UNTIMED)

.PHONY: paper bench test quick lint venv

# Run every experiment of the paper, and refresh the committed figures and tables.
paper: $(INSTALLED)
	$(BIN)/bsumbench experiment=paper out=$(PAPER)
	mkdir -p paper_figs
	cp $(PAPER)/figures/* paper_figs/

# Time the commits since the last timed one, under a name that is not the host's, and build the site.
bench: $(INSTALLED)
	$(BIN)/python -c "import platform; from asv.machine import Machine, MachineCollection; \
	MachineCollection.save('$(MACHINE)', Machine.get_defaults() | dict(machine='$(MACHINE)', os=platform.system()))"
	if [ "$(COMMITS)" != "$(UNTIMED)" ] || [ -n "$$(git rev-list $(UNTIMED))" ]; then \
	$(BIN)/asv run --machine $(MACHINE) --skip-existing-commits --show-stderr $(ARGS) "$(COMMITS)"; fi
	$(BIN)/asv publish HEAD

test: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist worksteal -rfEsx $(ARGS)

quick: $(INSTALLED)
	$(BIN)/python -m pytest -n 2 --dist loadfile --quick -q --durations=3 $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

venv: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml $(if $(TORCH),$(VENV)/.torch-$(TORCH)) | $(BIN)/python
	$(if $(TORCH),,@echo "Installing into $(VENV). PyPI's PyTorch for Linux is several GB; make TORCH=cpu takes a small one.")
	$(PIP) -r requirements.lock
	$(PIP) --no-deps --no-build-isolation -e .
	touch $@

# The only build for macOS has no label.
$(VENV)/.torch-%: requirements.lock | $(BIN)/python
	$(PIP) --no-deps --index-url $(TORCH_INDEX) \
	$$(grep '^torch==' requirements.lock)$(if $(filter Darwin-cpu,$(shell uname -s)-$*),,+$(TORCH_BUILD))
	rm -f $(VENV)/.torch-*
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
