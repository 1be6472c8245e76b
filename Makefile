# make                  install into .venv, and fit the redfish
# make test | lint | benchmark
# make -j2 fit influence retro boot project report [STOCK=redfish]      (`make batch` is all six)
#
# docs/pipelines.md describes the variables.

PYTHON = python3
VENV = .venv
SPA = $(VENV)/bin/spa
CONFIGS = configs
RUNS = runs
STOCK = $(sort $(basename $(notdir $(wildcard $(CONFIGS)/*.yaml $(CONFIGS)/*.yml))))
SCHEMES = weight catch catchability
OPTIONS =
INFLUENCE_OPTIONS =
RETRO_OPTIONS =
BOOT_OPTIONS =
PROJECT_OPTIONS =

STEPS := fit influence retro boot project report
INSTALLED := $(if $(filter file,$(origin SPA)),$(VENV)/.installed)

.PHONY: all install test lint benchmark batch $(STEPS) FORCE
.SUFFIXES:

all: $(INSTALLED)
	$(SPA) fit configs/redfish.yaml --out $(RUNS)/redfish $(OPTIONS)

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "spa needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@

test: $(VENV)/.installed-dev
	$(VENV)/bin/python -m pytest -n 2

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/mypy

benchmark: $(VENV)/.installed
	$(VENV)/bin/python -m benchmarks.run $(if $(BASELINE),--baseline $(BASELINE))

batch: $(STEPS)

WANTED := $(if $(filter batch,$(MAKECMDGOALS)),$(STEPS),$(filter $(STEPS),$(MAKECMDGOALS)))
ifneq ($(WANTED),)

# A stamp holds the command that last succeeded. Results cannot stand in for it, as a failed fit writes them too.
STAMPS := $(RUNS)/.make/$(subst /,_,$(CONFIGS))
config = $(firstword $(wildcard $(CONFIGS)/$1.yaml $(CONFIGS)/$1.yml))
quoted = '$(subst ','\'',$1)'

$(if $(STOCK),,$(error There is no config in $(CONFIGS)))
$(foreach s,$(STOCK),$(if $(call config,$s),,$(error There is no $(CONFIGS)/$s.yaml)))

# Each of these sets name.STOCK and inputs.STOCK.
-include $(STOCK:%=$(STAMPS)/%.mk)

define listing
$(STAMPS)/$1.mk: $(if $(MAKE_RESTARTS),,$(call config,$1) $$(inputs.$1)) | $(INSTALLED)
	@mkdir -p $$(@D) && rm -f $$@
	@$$(SPA) inputs --make $(call config,$1) > $$@.new && mv $$@.new $$@
endef

# $1 stock, $2 stamp, $3 command, $4 the variable with its own options, $5 the file that it writes, $6 what it follows
define step
command.$1.$2 = $$(strip $3 $(call config,$1) --out $(RUNS)/$$(name.$1) $$(OPTIONS) $$($4))
$(firstword $3): $(STAMPS)/$1.$2
$(STAMPS)/$1.$2: $6 $(RUNS)/$(name.$1)/$5 $(INSTALLED)
	@rm -f $$@
	$$(SPA) $$(command.$1.$2)
	@printf '%s\n' $$(call quoted,$$(command.$1.$2)) > $$@
$(RUNS)/$(name.$1)/$5:
ifneq ($$(shell cat $(STAMPS)/$1.$2 2>/dev/null),$$(command.$1.$2))
$(STAMPS)/$1.$2: FORCE
endif
endef

stamps = $(foreach x,$2,$(addprefix $(STAMPS)/$1.,$(if $(filter influence,$x),$(SCHEMES:%=influence-%),$x)))
# The steps $2 if they are asked for too, and the results in the folders $3 whoever made them.
after = $(call stamps,$1,fit $(filter $2,$(WANTED))) $(foreach x,$3,$(call existing,$1,$x/summary.json))
existing = $(if $(wildcard $(RUNS)/$(name.$1)/$2),$(RUNS)/$(name.$1)/$2)

define steps
$(call step,$1,fit,fit,,fit/summary.json,$$(inputs.$1))
$(call step,$1,retro,retro,RETRO_OPTIONS,retro/summary.json,$(call after,$1))
$(call step,$1,boot,boot,BOOT_OPTIONS,boot/summary.json,$(call after,$1))
$(call step,$1,project,project,PROJECT_OPTIONS,project/summary.json,$(call after,$1,boot,boot mcmc))
$(call step,$1,report,report,,report/report.html,$(call after,$1,influence retro boot project,* */*))
endef

$(foreach s,$(STOCK),$(eval $(call listing,$s)))
READ := $(foreach s,$(STOCK),$(if $(name.$s),$s))
$(foreach s,$(READ),$(eval $(call steps,$s)))
$(foreach s,$(READ),$(foreach x,$(SCHEMES),$(eval \
  $(call step,$s,influence-$x,influence --scheme $x,INFLUENCE_OPTIONS,influence/$x/summary.json,$(call after,$s)))))

# make passes over a listing that fails in silence. As a prerequisite it is tried again, and its error stops the run.
$(STEPS): $(STOCK:%=$(STAMPS)/%.mk)

$(foreach s,$(READ),$(STAMPS)/$s.fit): | distinct-names
.PHONY: distinct-names
NAMES := $(foreach s,$(READ),$(subst \ ,/,$(name.$s)))
distinct-names:
ifneq ($(words $(NAMES)),$(words $(sort $(NAMES))))
	$(error Two configs share a name, and so a run directory. Give each its own: $(join $(READ:%=%=),$(NAMES)))
endif

endif
