# make                  install into .venv, then fit the redfish and give its advice
# make test | lint | benchmark
# make -j2 fit influence retro boot advise project report [STOCK=redfish]      (`make batch` is all seven)
#
# docs/pipelines.md describes the variables.

PYTHON = python3
VENV = .venv
SPA = $(VENV)/bin/spa
CONFIGS = configs
RUNS = runs
STOCK =
SCHEMES = weight catch catchability
OPTIONS =
INFLUENCE_OPTIONS =
RETRO_OPTIONS =
BOOT_OPTIONS =
ADVISE_OPTIONS =
PROJECT_OPTIONS =

STEPS := fit influence retro boot advise project report
INSTALLED := $(if $(filter file,$(origin SPA)),$(VENV)/.installed)
.PHONY: all install test lint benchmark batch names $(STEPS)

quoted = '$(subst ','\'',$1)'

all: $(INSTALLED)
	$(SPA) fit configs/redfish.yaml --runs $(call quoted,$(RUNS)) $(OPTIONS)
	$(SPA) advise configs/redfish.yaml --runs $(call quoted,$(RUNS)) $(OPTIONS)

# The assessment. Each step always runs, and with --if-changed spa does nothing if its results are up to date.
# make cannot hold every file name in a target, so the configs are numbered: fit-2 fits the second.

FILES = $(or $(foreach stem,$(STOCK),$(call quoted,$(CONFIGS)/$(stem)).y*ml),$(call quoted,$(CONFIGS))/*.y*ml)
NUMBERS := $(shell printf '%s\n' $(FILES) | awk '{ print NR }')
CONFIG = $(call quoted,$(shell printf '%s\n' $(FILES) | sed -n $*p))
ARGUMENTS = $(CONFIG) --runs $(call quoted,$(RUNS)) --if-changed $(OPTIONS)
# A step waits for those whose results it reads, if they are asked for too.
after = $(addsuffix -%,$(filter $1,$(MAKECMDGOALS:batch=$(STEPS))))

batch: $(STEPS)
$(STEPS): %: $(addprefix %-,$(NUMBERS))

fit-%: names
	$(SPA) fit $(ARGUMENTS)

influence-%: fit-%
	for scheme in $(SCHEMES); do $(SPA) influence --scheme $$scheme $(ARGUMENTS) $(INFLUENCE_OPTIONS) || exit; done

retro-%: fit-%
	$(SPA) retro $(ARGUMENTS) $(RETRO_OPTIONS)

boot-%: fit-%
	$(SPA) boot $(ARGUMENTS) $(BOOT_OPTIONS)

advise-%: fit-% $(call after,retro)
	$(SPA) advise $(ARGUMENTS) $(ADVISE_OPTIONS)

project-%: fit-% $(call after,boot)
	$(SPA) project $(ARGUMENTS) $(PROJECT_OPTIONS)

report-%: fit-% $(call after,influence retro boot advise project)
	$(SPA) report $(ARGUMENTS)

# Two configs of one name would overwrite each other's results.
names: $(INSTALLED)
	@$(SPA) runs $(FILES) --runs $(call quoted,$(RUNS)) > /dev/null

# Installing and testing spa.

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spa needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

# Many tests start spa anew, and each start would compile it again where Python may not keep its bytecode.
test: $(VENV)/.installed-dev
	$(VENV)/bin/python -m compileall -q spa_cli
	$(VENV)/bin/python -m pytest -n 2

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/mypy

benchmark: $(VENV)/.installed
	$(VENV)/bin/python -m benchmarks.run $(if $(BASELINE),--baseline $(BASELINE))
